"""A user's own channel: its base class, loading it from a file, and checking what it returns.

Files hold only a channel's name and digests. Reading one never loads or runs any code.
"""

from __future__ import annotations

import copy
import hashlib
import inspect
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from numbers import Number, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, by_caller

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

_MOST_BITS_PER_DIMENSION = 16
#: A channel is known by this many frames at each of these noise levels.
_SAMPLE_FRAMES, _SAMPLE_SIGMAS = 4, (1.0, 0.7, 0.5, 0.25, 0.1)
#: A user's class need not be thread-safe, because only one thread at a time runs it.
_ONE_AT_A_TIME = threading.RLock()


class ChannelModel:
    """The base class of your own channel. Pass a subclass, or an instance, as ``channel=``."""

    #: The code bits in one real dimension of a symbol, such as 2 for 16-QAM. It sets `sigma`.
    bits_per_dimension: float = 1

    def llrs(self, bits: NDArray[np.int64], sigma: float, rng: np.random.Generator) -> ArrayLike:
        """Send one frame's transmitted `bits`, and return a real LLR for each: positive for 0.

        `sigma` is the noise's standard deviation at this Eb/N0, for a mean energy of 1 in each real
        dimension. Take every random number from `rng`, and keep nothing between frames.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class UserChannel:
    """A `ChannelModel`, known by its name, its source and what it computes."""

    #: The name of the class, with the instance's plain attributes.
    name: str
    sha256: str
    bits_per_dimension: float
    #: A digest of its sample frames for one code; "" until `identified` has found it.
    behaviour: str = ""
    #: None where a stored file only names the channel.
    model: ChannelModel | None = field(default=None, repr=False, compare=False)
    #: Where it is defined, for messages.
    file: str = field(default="", repr=False, compare=False)

    def __str__(self) -> str:
        return self.name

    def to_dict(self) -> dict[str, Any]:
        """The channel as files store it."""
        names = ("name", "sha256", "bits_per_dimension", "behaviour")
        return {"kind": "user"} | {name: getattr(self, name) for name in names}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> UserChannel:
        """The inverse of `to_dict`, without the model."""
        bits = _checked_bits(data["name"], data["bits_per_dimension"])
        return cls(str(data["name"]), str(data["sha256"]), bits, str(data["behaviour"]))

    def receive(self, bits: NDArray[Any], sigma: float, key: tuple[int, ...]) -> NDArray[Any]:
        """The checked LLRs of one frame. `key` seeds its generator."""
        import numpy as np

        if self.model is None:
            raise InputError(
                f"these frames come from the channel {self.name}, and a stored file never loads "
                "code. "
                + by_caller(
                    python="Pass its class, or the result of agsms.load_channel, as channel.",
                    command="Name its file with --channel-file FILE.py.",
                )
            )
        rng = np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=key[1:]))
        with _ONE_AT_A_TIME, _located(self.file):
            # Both are copies, so that the model may change its argument and reuse its result.
            llr = np.array(self.model.llrs(bits.astype(np.int64), sigma, rng))
        if llr.shape != bits.shape:
            found = f"shape {llr.shape}" if llr.ndim else repr(llr.item())
            raise InputError(f"{self.file}: llrs() must return {bits.size} values, not {found}.")
        if llr.dtype.kind not in "if":
            raise InputError(f"{self.file}: llrs() must return real numbers, not {llr.dtype}.")
        if (wrong := np.isnan(llr)).any():
            raise InputError(
                f"{self.file}: llrs() returned NaN for bit {wrong.argmax()}, at sigma {sigma:.4g}."
            )
        return llr

    def check(self, size: int, sigma: float) -> None:
        """Refuse a model whose frames of `size` bits depend on more than its arguments."""
        first, again = (
            [self._sample(size, sigma, frame)[1].tobytes() for frame in order]
            for order in (range(_SAMPLE_FRAMES), reversed(range(_SAMPLE_FRAMES)))
        )
        if first != again[::-1]:
            raise InputError(
                f"{self.file}: llrs() gave two results for the same arguments. It must take every "
                "random number from rng, and keep nothing between frames."
            )

    def identified(self, size: int) -> UserChannel:
        """The channel with its `behaviour` for frames of `size` bits.

        The source is not enough, because it may load a table or import a helper. The samples are
        not enough either, because they miss rare events.
        """
        digest, right, wrong = hashlib.sha256(), 0, 0
        for sigma in _SAMPLE_SIGMAS:
            try:
                samples = [self._sample(size, sigma, frame) for frame in range(_SAMPLE_FRAMES)]
            except InputError:
                if self.model is None:
                    raise
                continue  # A model need not accept noise levels that are never asked for.
            self.check(size, sigma)
            for bits, llr in samples:
                digest.update(llr.clip(-1e38, 1e38).astype("<f4").tobytes())
                right += int((llr * (1 - 2 * bits) > 0).sum())
                wrong += int((llr * (1 - 2 * bits) < 0).sum())
        if wrong > 2 * right + 20:
            raise InputError(
                f"{self.file}: most LLRs of llrs() have the wrong sign. Positive must mean bit 0."
            )
        return replace(self, behaviour=digest.hexdigest())

    def _sample(self, size: int, sigma: float, frame: int) -> tuple[NDArray[Any], NDArray[Any]]:
        import numpy as np

        # RandomState promises the same numbers in every release of NumPy.
        bits = np.random.RandomState(frame).randint(2, size=size)
        return bits, self.receive(bits, sigma, (0, frame)).astype(np.float64)


def load_channel(path: Path | str) -> UserChannel:
    """Run a Python file with one subclass of `ChannelModel`; pass the result as ``channel=``."""
    from ..files.user_code import load_subclass

    defined, digest = load_subclass(Path(path), ChannelModel)
    return _wrapped(defined, digest, str(Path(path)))


def user_channel(given: ChannelModel | type[ChannelModel]) -> UserChannel:
    """A class or an instance from Python. The rest of the file that defines it may change."""
    kind = given if isinstance(given, type) else type(given)
    file = getattr(getattr(kind.llrs, "__code__", None), "co_filename", kind.__name__)
    facts = repr([fact for base in kind.__mro__ for fact in _definition(base)])
    return _wrapped(given, hashlib.sha256(facts.encode()).hexdigest(), file)


def _wrapped(given: ChannelModel | type[ChannelModel], digest: str, file: str) -> UserChannel:
    with _located(file):
        model = given() if isinstance(given, type) else given
    name = type(model).__name__
    if type(model).llrs is ChannelModel.llrs:
        raise InputError(f"{name} must define the method llrs(self, bits, sigma, rng).")
    # With a copy, the user may change the instance and run it again. A C library cannot be copied.
    with suppress(Exception):
        model = copy.deepcopy(model)
    own = {key: value for key, value in sorted(vars(model).items()) if _is_plain(value)}
    shown = ", ".join(f"{k}={v}" for k, v in own.items() if k[0] != "_" and len(str(v)) <= 24)
    digest = hashlib.sha256(f"{digest}{own}".encode()).hexdigest()
    bits = _checked_bits(name, model.bits_per_dimension)
    return UserChannel(f"{name}({shown})" if shown else name, digest, bits, model=model, file=file)


def _definition(kind: type) -> Iterator[object]:
    """The source of a class, its plain values, and those that its methods take from outside."""
    if kind in (ChannelModel, object):
        return
    for name, member in vars(kind).items():
        if inspect.isfunction(member):
            try:
                yield re.sub(r"\s+", " ", inspect.getsource(member))
            except OSError:  # It was typed at the prompt.
                yield member.__code__.co_code, [*filter(_is_plain, member.__code__.co_consts)]
            outside = inspect.getclosurevars(member)
            named = {**outside.globals, **outside.nonlocals}
            yield sorted((key, value) for key, value in named.items() if _is_plain(value))
        elif not name.startswith("__") and _is_plain(member):
            yield name, member


def _is_plain(value: object) -> bool:
    """Whether `value` has the same text in every run."""
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    return isinstance(value, Number | str | Path)


def _checked_bits(name: str, bits: object) -> float:
    if not isinstance(bits, Real) or not 0 < float(bits) <= _MOST_BITS_PER_DIMENSION:
        raise InputError(
            f"{name}.bits_per_dimension must be above 0 and at most {_MOST_BITS_PER_DIMENSION}, "
            f"not {bits!r}."
        )
    return float(bits)


@contextmanager
def _located(file: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        from ..files.user_code import located_error

        raise located_error(file, error) from error
