"""A user's own arithmetic: loading it from a Python file, and checking what its steps return."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numpy as np

from ..config.config import Arithmetic, Config
from ..config.rule import UserRule
from ..errors import InputError
from ..files.user_code import load_subclass, located_error
from .arithmetic import RULES, Rule, TabulatedRule

_STEPS = [name for name, step in vars(Rule).items() if callable(step) and name[0] != "_"]
#: Called before each step of a user's rule, so that a time limit can end a slow rule.
before_step: ContextVar[Callable[[], None]] = ContextVar("before_step", default=lambda: None)


def load_rule(path: Path | str) -> UserRule:
    """Run a Python file that defines one subclass of `Rule`; pass the result as ``rule=``."""
    defined, digest = load_subclass(path := Path(path), Rule)
    rule = UserRule(defined.__name__, digest, defined, str(path))
    _checked_class(rule.loaded(), "fixed", rule.file)
    return rule


def rule_for(arithmetic: Arithmetic, config: Config) -> Rule:
    """The rule that `arithmetic` names, with the user's overrides if `config` has any."""
    if config.rule is None:
        return RULES[arithmetic](config)
    if config.rule.rule_class is None and config.rule.tables and arithmetic == "fixed":
        return TabulatedRule(config, config.rule.tables)
    return _checked_class(config.rule.loaded(), arithmetic, config.rule.file)(config)


@cache
def _checked_class(theirs: type, arithmetic: Arithmetic, file: str) -> type[Rule]:
    if not issubclass(theirs, Rule):
        raise InputError(f"rule must be a subclass of agsms.Rule, which {theirs.__name__} is not.")
    changed = [name for name in _STEPS if getattr(theirs, name) is not getattr(Rule, name)]
    if not changed:
        raise InputError(f"{file}: {theirs.__name__} overrides none of {', '.join(_STEPS)}.")
    whole = arithmetic == "fixed"
    steps = {name: _checked_step(name, getattr(theirs, name), file, whole) for name in changed}
    combined = type(theirs.__name__, (theirs, RULES[arithmetic]), steps)
    combined.__init__ = _with_located_errors(combined.__init__, file)  # type: ignore[misc]
    return combined


def _with_located_errors(function: Callable[..., Any], file: str) -> Callable[..., Any]:
    @wraps(function)
    def run(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise located_error(file, error) from error

    return run


def _checked_step(
    name: str, step: Callable[..., Any], file: str, whole: bool
) -> Callable[..., Any]:
    """`step` with checks of its result. NumPy would silently broadcast it, or drop fractions."""
    located = _with_located_errors(step, file)

    def run(rule: Rule, *arrays: Any) -> Any:
        before_step.get()()
        # The step gets copies, so that it may change its arguments.
        result = np.asarray(located(rule, *map(np.array, arrays)))
        if result.shape != (len(arrays[0]),) or result.dtype.kind not in "biuf":
            found = f"shape {result.shape}" if result.ndim else repr(result.item())
            raise InputError(f"{file}: {name}() must return {len(arrays[0])} values, not {found}.")
        if not np.isfinite(result).all() or (whole and (result != np.rint(result)).any()):
            wanted = "whole numbers of LSBs in fixed point" if whole else "finite numbers"
            raise InputError(f"{file}: {name}() must return {wanted}.")
        return result.astype(bool if name == "negative" else np.int64 if whole else np.float64)

    return run
