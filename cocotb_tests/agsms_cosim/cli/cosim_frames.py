"""Where ``agsms cosim`` gets its frames."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agsms import Code, Config, InputError, LlrFile, Stimulus, read_vectors
from agsms.cache import cache_directory, digest
from agsms.config.rule import UserRule
from agsms.files.output import atomic_file
from agsms.vectors.stimulus import default_ebn0

from ..frames import Frame, Numbered, frames_in_turn
from ..host.simulation import Simulation
from ..observation import Observation
from ..stimulus.default_run import directed_frames, noisy_frames
from ..stimulus.hard_frames import slow_among_fast
from ..time_limit import TimeLimit

_DEFAULT_COUNT = 8

#: Takes the design, if there is one, and gives the number of frames and the frames.
Supply = Callable[[Simulation | None], tuple[int, Iterable[Frame]]]


@dataclass(frozen=True)
class FrameSource:
    """The frames of a run, numbered from 0."""

    code: Code
    config: Config
    origin: str
    supply: Supply
    #: The LLRs per beat that the frames were laid out for; 0 if they were not.
    per_beat: int = 0
    #: Whether they come from a pipe, and cannot be read again.
    from_pipe: bool = False
    #: The codes that ``cfg_code`` chooses from, each with its configuration.
    codes: Sequence[tuple[Code, Config]] = ()

    def frames(
        self, simulation: Simulation | None, only: range | None
    ) -> tuple[int, Iterator[Numbered]]:
        """How many frames to run on that design, and the frames."""
        count, frames = self.supply(simulation)
        numbers = only or range(count)
        if numbers.stop > count:
            raise InputError(f"--only asks for frame {numbers[-1]}, but the last is {count - 1}.")
        numbered = itertools.starmap(Numbered, enumerate(frames))
        return len(numbers), itertools.islice(numbered, numbers.start, numbers.stop)

    def save(self) -> Path:
        """Keep the frames in the cache, as text in LSBs."""

        def lines() -> Iterator[str]:
            return (" ".join(map(str, frame.llr)) + "\n" for frame in self.supply(None)[1])

        path = cache_directory("replay") / f"{digest(lines())[:12]}.txt"
        with atomic_file(path) as stream:
            stream.writelines(map(str.encode, lines()))
        return path


def frame_source(options: dict[str, Any], stack: ExitStack) -> FrameSource:
    """The source that the options name. Its files stay open as long as `stack`."""
    if options["vectors"]:
        return _vector_set(options["vectors"], options["config"].rule)
    listed = options["codes"]
    if options["llr"]:
        options["llr"].require_codes(len(listed))
    decoders = listed or [(options["code"], options["config"])]
    parts = [_frames_of(code, config, options, stack) for code, config in decoders]

    def supply(simulation: Simulation | None) -> tuple[int, Iterable[Frame]]:
        views = simulation.each_code if simulation else [None] * len(parts)
        supplied = [part.supply(view) for part, view in zip(parts, views, strict=True)]
        first = (
            [*slow_among_fast(simulation, options["seed"])]
            if simulation and options["suite"]
            else []
        )
        rest = [(part.code, frames) for part, (_, frames) in zip(parts, supplied, strict=True)]
        frames = frames_in_turn(rest) if len(rest) > 1 else rest[0][1]
        return len(first) + sum(count for count, _ in supplied), itertools.chain(first, frames)

    origins = {part.origin for part in parts}
    origin = origins.pop() if len(origins) == 1 else f"Eb/N0 by code rate, seed {options['seed']}"
    return replace(parts[0], origin=origin, supply=supply, codes=listed)


def _frames_of(
    code: Code, config: Config, options: dict[str, Any], stack: ExitStack
) -> FrameSource:
    seed = options["seed"]
    if options["llr"]:
        return _llr_file(code, config, options["llr"], stack)
    if options["suite"]:
        return _directed(code, config, seed, options["search_time"])
    return _noisy(code, config, options["ebn0"] or [default_ebn0(code)], options["count"], seed)


def _noisy(
    code: Code, config: Config, ebn0: list[float], count: int | None, seed: int
) -> FrameSource:
    count = count or _DEFAULT_COUNT
    total = Stimulus.noisy(code, config, ebn0=ebn0, frames=count, seed=seed).frames
    origin = f"Eb/N0 {', '.join(f'{point:g}' for point in ebn0)} dB, seed {seed}"
    return FrameSource(
        code, config, origin, lambda _: (total, noisy_frames(code, config, ebn0, count, seed))
    )


def _directed(code: Code, config: Config, seed: int, limit: TimeLimit) -> FrameSource:
    def supply(simulation: Simulation | None) -> tuple[int, list[Frame]]:
        suite = directed_frames(code, config, simulation.codec if simulation else None, seed, limit)
        return len(suite), suite

    return FrameSource(code, config, f"directed suite, seed {seed}", supply)


def names_frames(options: dict[str, Any]) -> bool:
    """Whether the options say which frames to run."""
    return any(options[name] for name in ("vectors", "llr", "suite", "ebn0", "count"))


def some_of(frames: Iterable[Frame], only: range | None) -> Iterator[Numbered]:
    """Number frames whose count is not known before, and keep those that ``--only`` names."""
    number = -1
    for number, frame in enumerate(itertools.islice(frames, only.stop if only else None)):
        if not only or number in only:
            yield Numbered(number, frame)
    if only and number < only[-1]:
        raise InputError(f"--only asks for frame {only[-1]}, but the last is {number}.")


def _llr_file(code: Code, config: Config, file: LlrFile, stack: ExitStack) -> FrameSource:
    opened = stack.enter_context(file.open(code, config))

    def supply(_: Simulation | None) -> tuple[int, Iterator[Frame]]:
        return len(opened), (Frame(llr, config) for values in opened.words() for llr in values)

    from_pipe = str(file.path) == "-" or not Path(file.path).is_file()
    return FrameSource(code, config, f"frames of {file.name}", supply, from_pipe=from_pipe)


def _vector_set(directory: Path, rule: UserRule | None) -> FrameSource:
    stored = read_vectors(directory).with_rule(rule)
    if stored.config.rule and not stored.config.rule.tables:
        stored.config.rule.loaded()  # Fail now if the rule is missing, and not after a build.

    def frames() -> Iterator[Frame]:
        codes = iter(stored.frame_codes)
        for batch in stored.batches():
            for index, llr in enumerate(batch.llr):
                code, config, _ = stored.each_code[next(codes)]
                fields: dict[str, Any] = batch.status_of(index)
                if batch.posterior is not None:
                    fields["posterior"] = batch.posterior[index, : code.n]
                sent = None if batch.sent is None else batch.sent[index, : code.n]
                answer = Observation(bits=batch.bits[index, : code.n], **fields)
                named = code if len(stored.listed) > 1 else None
                yield Frame(llr[: code.n], config, code=named, sent=sent, stored=answer)

    return FrameSource(
        stored.code,
        stored.config,
        f"vector set {directory}",
        lambda _: (stored.frames, frames()),
        per_beat=min(stored.layouts["llr"].per_beat, stored.longest.n),
        codes=[entry[:2] for entry in stored.listed],
    )
