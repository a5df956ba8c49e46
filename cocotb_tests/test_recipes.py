"""Each recipe of docs/options.md describes a design that has its trait, and is needed for that."""

import re
import shlex
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import agsms
import agsms_cosim
from cosim_support import DESIGNS, cosim, require
from support import long

CODE_FILE = DESIGNS / "layered_traits.txt"
CODE = agsms.load_code(CODE_FILE, matrix_format="base", z=7)
PAGE = (Path(__file__).parents[1] / "docs" / "options.md").read_text()
*WITH_RULES, TABLE = PAGE.partition("\n## Recipes\n")[2].split("\n### ")[1:]
#: The text of each recipe: a section if it has a rule, or else a row of the last table.
SECTIONS = [*WITH_RULES, *re.findall(r"^\|.*`--.*", TABLE, re.MULTILINE)]
#: The design without any trait: flooding, or layered with 7-bit posteriors.
PLAIN = {
    False: {"grouping": "static", "group_cap": 42, "max_iter": 4},
    True: {"grouping": "layered", "app_bits": 7, "max_iter": 4},
}


def recipe(trait, folder):
    """Whether the recipe is for a layered decoder, and the settings that describe the design."""
    section = SECTIONS[trait - 1]
    words = shlex.split(re.search(r"(?:^    |\| `)(--[^`\n]*)", section, re.MULTILINE)[1])
    settings = {
        flag[2:].replace("-", "_"): int(value) if value.isdigit() else value
        for flag, value in zip(words[::2], words[1::2], strict=True)
    }
    if source := re.search(r"```python\n(.*?)```", section, re.DOTALL):
        (folder / settings["rule"]).write_text(f"import numpy as np\nimport agsms\n{source[1]}")
        settings["rule"] = folder / settings["rule"]
    layered = settings.get("grouping") == "layered"
    return layered, PLAIN[layered] | settings


def frames():
    """From nearly clean to hopeless, with values that saturate at both ends."""
    rng = np.random.default_rng(5)
    sent = CODE.encoder.encode(rng.integers(0, 2, (16, CODE.k)))
    noise = rng.standard_normal(sent.shape) * np.linspace(8, 22, 16)[:, None]
    return np.rint((1 - 2.0 * sent) * 20 + noise).clip(-32, 31)


def test_the_design_has_a_trait_for_every_recipe():
    traits = re.findall(r"localparam (?:KEEP|FLAG).*", (DESIGNS / "recipes.v").read_text())
    assert len(SECTIONS) == "".join(traits).count("=") == 10


@pytest.mark.parametrize(
    "trait", [t if t in (2, 3) else pytest.param(t, marks=long) for t in range(1, 11)]
)
def test_a_recipe_gives_the_results_of_a_design_with_its_trait(trait, tmp_path):
    layered, settings = recipe(trait, tmp_path)
    if "rule" in settings:
        settings["rule"] = agsms.load_rule(settings["rule"])
    config, llr = agsms.default_config(CODE, **settings), frames()
    parameters = {"LAYERED": int(layered), "TRAIT": trait}
    design = agsms_cosim.Design([DESIGNS / "recipes.v"], "recipes", parameters=parameters)
    on_pins = agsms_cosim.decode(
        CODE, llr, config, quantized=True, design=design, simulator=require("icarus")
    )
    slow = "def total" in SECTIONS[trait - 1]
    with pytest.warns(agsms.SlowDecodingWarning) if slow else nullcontext():
        assert agsms.decode(CODE, llr, config, quantized=True) == on_pins
    if config.rule and not slow:
        agsms.rule_tables(CODE, config)
    # Without the rule, or else without the recipe's last flag, the results are different.
    del settings["rule" if config.rule else [*settings][-1]]
    without = agsms.default_config(CODE, **settings)
    assert agsms.decode(CODE, llr, without, quantized=True, backend="reference") != on_pins


@long
def test_a_recipe_passes_the_default_run(tmp_path):
    require("icarus")
    _, settings = recipe(2, tmp_path)
    flags = [part for k, v in settings.items() for part in (f"--{k.replace('_', '-')}", v)]
    design = ["--dut", DESIGNS / "recipes.v", "-P", "LAYERED=1", "-P", "TRAIT=2", "--sim", "icarus"]
    result = cosim("--code", CODE_FILE, "--z", 7, *flags, *design)
    assert result.exit_code == 0, result.output
