"""The search of SAM's errors, beside the same search with a real fit for every candidate.

python -m tests.studies.bench_structure [FIT.rds]

It needs R with SAM. The screened search is charged all its processor time, and the other only
the time inside sam.fit().
"""

import sys
import time

from catchq.advice.edits import Edits
from catchq.refit.engine import Engine, Resources
from catchq.refit.runs import Run, Trial
from catchq.refit.structure.moves import Cells
from catchq.refit.structure.screen import simple_first
from catchq.refit.structure.search import ERRORS, fault_of
from catchq.sources.opening import open_model
from tests.studies.harness import finish, leave
from tests.studies.study_structure import ASSESSMENTS, LACKING, can_run, r, searched

MIN_GAIN = 3


def every_candidate(base):
    fits = 0
    while True:
        cells, best, most = Cells(base.model.read), None, -1
        for moves in simple_first(cells.moves(cells.grouping, ERRORS)):
            for move in moves:
                fits += 1
                edits = Edits(groupings=move.grouping.as_table(cells.table))
                (run,) = yield [Trial(f"fit_{fits}", base.model, edits, True)]
                surplus = base.aic - run.aic - move.needs(MIN_GAIN)
                if surplus > most and not fault_of(run, base, move.needs(MIN_GAIN)):
                    best, most = run, surplus
            if best:
                break
        else:
            return base, fits
        base = best
        print(f"after {fits} fits, AIC {base.aic:.1f}, {r['fit_seconds'][0]:.0f} s", flush=True)


def main(path=ASSESSMENTS / "sam_saithe.rds"):
    start = r["with_default_errors"](r.readRDS(str(path)))
    began = time.process_time()
    result = searched(start)
    screened, aic = time.process_time() - began, result["changes"]["aic"].iloc[-1]
    print(f"screened: AIC {aic:.1f}, {len(result['runs']) - 1} fits, {screened:.1f} s", flush=True)
    r("fit_seconds <- 0")
    model = open_model(start)
    engine = Engine(model, r["fit_input"], Resources())
    last, fits = engine.conduct(every_candidate(Run.of("first", model, start)))
    real = r["fit_seconds"][0]
    print(f"all real: AIC {last.aic:.1f}, {fits} fits, {real:.0f} s, {real / screened:.0f} times")
    finish({"within 4 AIC units": aic <= last.aic + 4, "10 times faster": real >= 10 * screened})


if __name__ == "__main__":
    if can_run():
        main(*sys.argv[1:])
    else:
        leave("the comparison", because=LACKING)
