"""What SCIP's process runs: scip_script.py MODEL.nl SETTINGS ANSWER.json

SETTINGS is JSON of SCIP's parameters. The answer is [status, the variables' values by name, NLP iterations,
the gap between the best objective and its bound]. No file is written if SCIP found no point.
"""

import json
import math
import sys
from pathlib import Path

import pyscipopt


def main(model: str, settings: str, answer: str) -> None:
    scip = pyscipopt.Model()
    scip.readProblem(model)
    scip.setParams(json.loads(settings))
    scip.optimize()
    if scip.getNSols():
        values = {variable.name: scip.getVal(variable) for variable in scip.getVars()}
        bound = scip.getDualbound()
        gap = math.inf if scip.isInfinity(abs(bound)) else abs(scip.getPrimalbound() - bound)
        Path(answer).write_text(json.dumps([scip.getStatus(), values, scip.getNLPIterations(), gap]))


if __name__ == "__main__":
    main(*sys.argv[1:])
