"""The views of what `calibrate` and `replay` return."""

from typing import TYPE_CHECKING

from fedrevoke.federated.calibration import Calibration
from fedrevoke.federated.replaying import Replay
from fedrevoke.views.federated import calibration_blocks, replay_blocks
from fedrevoke.views.frames import user_frame
from fedrevoke.views.results import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from polars import DataFrame


def _calibration_frame(calibration: Calibration) -> "DataFrame":
    return user_frame(calibration.game, d_max=calibration.d_max, ell=calibration.ell, noise=calibration.noise)


def _calibration_plot(calibration: Calibration) -> "Figure":
    from fedrevoke.views.plots.fits import laws

    return laws(calibration)


def _replay_frame(replay: Replay) -> "DataFrame":
    losses = {"loss_before": replay.loss_before, "loss_after": replay.loss_after}
    return user_frame(replay.game, d_max=replay.game.d_max, kept=replay.kept, **losses)


def _replay_plot(replay: Replay) -> "Figure":
    from fedrevoke.views.plots.fits import losses

    return losses(replay)


VIEWS = {
    Calibration: View(calibration_blocks, _calibration_frame, _calibration_plot),
    Replay: View(replay_blocks, _replay_frame, _replay_plot),
}
