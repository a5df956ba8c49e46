"""Time one job for each line of input, for ``speed.py``. It runs on release 0.1.0 too.

A line is a JSON list: the job, the code's name, the decoder's settings and a number of frames.
The answer is a line with the processor time per frame, in seconds.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import agsms
from agsms.decoders.fast.decoder import FastDecoder

EBN0 = 2.0
#: The most LLRs in one call of `agsms.decode`. The frames of a call are a power of two.
_CALL_LLRS = 2**22


def prepare(job: str, name: str, settings: dict[str, Any], frames: int) -> Callable[[], Any]:
    """``kernel`` decodes quantized frames, ``decode`` real LLRs, and ``study`` makes its own."""
    code = agsms.load_code(name)
    if job == "study":
        decoders = agsms.sweep(code, **settings)
        study = agsms.Study(code, decoders, ebn0=[EBN0], min_errors=0, max_frames=frames)
        return lambda: agsms.run_study(study, jobs=1)
    config = agsms.default_config(code, **settings)
    count = min(frames, 1 << (_CALL_LLRS // code.n).bit_length() - 1)
    assert frames % count == 0
    llr = agsms.make_frames(code, ebn0=EBN0, count=count).llr
    if job == "decode":
        return lambda: [
            len(agsms.decode(code, llr, config, jobs=1)) for _ in range(frames // count)
        ]
    decoder = FastDecoder(code, config, "fixed")
    values, size = decoder.load(llr)[0], decoder.batch_size
    run = getattr(decoder, "run_in_buffer", decoder.run)
    starts = [*range(0, count, size)] * (frames // count)
    return lambda: [run(values[start : start + size]).report for start in starts]


def main() -> None:
    jobs: dict[str, Callable[[], Any]] = {}
    for line in sys.stdin:
        request = json.loads(line)
        if line not in jobs:
            jobs[line] = prepare(*request)
            jobs[line]()  # The first run compiles.
        began = time.process_time()
        jobs[line]()
        print((time.process_time() - began) / request[-1], flush=True)


if __name__ == "__main__":
    main()
