"""Any result as HTML tables, for Jupyter."""

from collections.abc import Callable
from typing import Any

from fedrevoke.views import derivations, federated, incentives, leading, solutions, studies, theorems
from fedrevoke.views.blocks import Block
from fedrevoke.views.html import blocks_as_html

_VIEWS: dict[str, Callable[[Any], list[Block]]] = {
    "Calibration": federated.calibration_blocks,
    "Cascade": studies.cascade_blocks,
    "Certificate": solutions.certificate_blocks,
    "Comparison": studies.comparison_blocks,
    "Derivation": derivations.derivation_blocks,
    "Design": incentives.design_blocks,
    "Finding": theorems.finding_blocks,
    "Lead": leading.lead_blocks,
    "Replay": federated.replay_blocks,
    "Sensitivity": incentives.sensitivity_blocks,
    "Solution": solutions.solution_blocks,
    "Sweep": studies.sweep_blocks,
    "Trajectory": studies.trajectory_blocks,
    "Verification": theorems.verification_blocks,
    "Welfare": incentives.welfare_blocks,
}


def as_html(result: object) -> str:
    return blocks_as_html(_VIEWS[type(result).__name__](result))
