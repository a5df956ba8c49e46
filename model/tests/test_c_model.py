"""The C model equals the reference, update by update, and refuses bad input without harm."""

import itertools
import json
import os
import re
import subprocess
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from agsms import (
    Code,
    Config,
    InputError,
    Rule,
    decode,
    default_config,
    load_code,
    make_frames,
    quantize,
    trace,
    write_c_model,
)
from agsms.config.config import PARAMETERS, RUN_TIME_SETTINGS, largest
from agsms.config.schedules import SCHEDULES, STOP_RULES
from agsms.decoders.identity import with_tables
from agsms.decoders.result import Kind
from command_line import agsms, records, refusal
from support import (
    LONG_TESTS,
    case_decoder,
    circulant_code,
    known_answers,
    long,
    ragged_code,
    reference_data,
    require_tool,
    thorough,
)

DATA = Path(__file__).parent / "data" / "c_model"
STRICT = "-Wall -Wextra -pedantic -Wshadow -Wconversion -Werror"
SANITIZED = f"-std=c99 {STRICT} -fsanitize=address,undefined -fno-sanitize-recover=all"
#: A name that would end a comment, a string or a format, or make a trigraph.
AWKWARD_NAME = '*/ "x" \\ %s%n ??/ é\n#error'


def run(*command, text="", status=0):
    """Run a program and require its exit status. Latin-1 lets `text` hold any byte."""
    # The leak checker needs ptrace, which many containers forbid.
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run(
        command, input=text, capture_output=True, encoding="latin-1", env=environment, check=False
    )
    assert done.returncode == status, done.stderr
    return done


def build(folder, flags=SANITIZED):
    require_tool("make", "make")
    require_tool("cc", "gcc")
    run("make", "-C", folder, *([f"CFLAGS={flags}"] if flags else []))
    return folder / "decode"


def line(llr, **settings):
    return " ".join([*(f"{name}={value}" for name, value in settings.items()), *map(str, llr)])


def decoded(program, lines, *flags):
    found = list(map(json.loads, run(program, *flags, text="\n".join(lines)).stdout.splitlines()))
    assert len(found) == len(lines)
    return found


def traced(code, llr, config):
    """What ``decode --trace`` must print for a frame."""
    frame = trace(code, llr, config, quantized=True)
    keys = ("iteration", "group", "kind", "syndrome_weight", "members", "posterior", "edges")
    steps = [
        {key: np.asarray(getattr(step, key)).tolist() for key in (*keys, "c2v", "v2c")}
        for step in frame.steps
    ]
    return frame.result.to_dict() | {"steps": steps}


# Random decoders.

CORRECTIONS = ("none", "offset", "scale", "both", "table", "rule")


class EveryStepChanged(Rule):
    """Each step differs from the built-in one and from the others, so no two tables can swap."""

    def __init__(self, config):
        super().__init__(config)
        self.largest = 5

    def channel(self, values):
        return np.where(values < -self.config.llr_max, 1, values)

    def negative(self, values):
        return values <= 0

    def correct(self, least):
        return least - (least >> 2) - 1

    def check_to_variable(self, values):
        return np.clip(values, -6, 9)

    def posterior(self, values):
        return (values + 32) % 64 - 32

    def extrinsic(self, posterior, c2v):
        return np.clip(posterior - c2v, -25, 20)

    def variable_to_check(self, extrinsic, previous):
        return np.clip(extrinsic - 3, -11, 12)

    def message(self, values):
        return values >> 1


def random_code(rng):
    """A small code. Some have empty or one-edge checks, unchecked nodes or sums of circulants."""
    seed, z = int(rng.integers(2**32)), int(rng.choice([1, 2, 3, 5]))
    if rng.random() < 0.25:
        return ragged_code(seed)
    if rng.random() < 0.4:
        return circulant_code(seed, z=z)
    blocks = {tuple(rng.integers([4, 8, z])) for _ in range(rng.integers(1, 20))}
    if rng.random() < 0.7:
        blocks = {block[:2]: block for block in sorted(blocks)}.values()
    return Code.from_blocks(blocks, rows=4, columns=8, z=z)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_settings(rng, code):
    return {
        "threshold": pick(rng, 1, 1, 2, 2, 3, code.max_column_degree, 255),
        "group_cap": pick(rng, 1, 2, code.n, *rng.integers(1, code.n + 1, 3).tolist()),
        "static_iterations": pick(rng, 0, 0, 0, 1, 2),
        "max_iter": pick(rng, 1, 2, 3, 4, 5),
    }


def random_config(rng, code, schedule, stop, correction):
    def choice(name):
        return pick(rng, *PARAMETERS[name].values.choices)

    widths = (2, 3, 4, 5, 6, 8, 15, 16)
    config = Config(
        **random_settings(rng, code),
        **{name: choice(name) for name in ("rounding", "saturation", "converged_flag")},
        grouping=schedule.name,
        stop=stop.name,
        llr_bits=pick(rng, *widths),
        msg_bits=pick(rng, *widths),
        app_bits=pick(rng, 0, 0, 0, 24, *widths),
        c2v_bits=pick(rng, 0, pick(rng, *widths)),
        order=choice("order") if schedule.static else "natural",
        minima=0 if schedule.layered else pick(rng, 0, 0, 2, 3, 4),
        stop_delay=0 if stop.after_group else pick(rng, 0, 0, 1, 2, 3),
        layer_order=pick(rng, None, rng.permutation(code.m // code.block_size))
        if schedule.layered
        else None,
    )
    top = largest(config.msg_bits)
    starts = np.unique([0, 1, *rng.integers(top + 1, size=3)])
    table = list(zip(starts, np.sort(rng.integers(top + 1, size=starts.size)), strict=True))
    corrections = {
        "none": {},
        "offset": {"offset": pick(rng, 1, 2, 32767)},
        "scale": {"scale": rng.integers(1, 17) / 16},
        "both": {"scale": rng.integers(8, 17) / 16, "offset": 1},
        "table": {"msg_table": table},
        "rule": {"rule": EveryStepChanged, "llr_bits": pick(rng, 4, 5, 6)},
    }
    return config.replace(**corrections[correction])


def random_frames(rng, code, config):
    """Frames that are clean, noisy, full of ties, and saturated."""
    top = config.llr_max
    noisy = rng.normal(top / 3, top / 3, code.n).round()
    frames = [np.full(code.n, top), noisy, rng.integers(-2, 3, code.n)]
    frames.append(rng.choice([-top - 1, -top, top, top], code.n))
    return np.clip(frames, -top - 1, top).astype(int)


@thorough
@pytest.mark.parametrize("seed", range(6 if LONG_TESTS else 1))
def test_every_update_equals_the_reference_under_the_sanitizers(tmp_path, seed):
    rng = np.random.default_rng(seed)
    decoders = []
    for traits in itertools.product(SCHEDULES.values(), STOP_RULES.values(), CORRECTIONS):
        code = random_code(rng)
        decoders.append((code, random_config(rng, code, *traits)))
    unvaried = {name for name in PARAMETERS if len({getattr(c, name) for _, c in decoders}) == 1}
    assert unvaried == {name for name in PARAMETERS if PARAMETERS[name].hardware == "quantizer"}

    cases = []
    for index, (code, config) in enumerate(decoders):
        for llr in random_frames(rng, code, config):
            changes = {}
            if rng.random() < 0.3:
                stops = [
                    s for s in STOP_RULES.values() if not (s.after_group and config.stop_delay)
                ]
                changes = random_settings(rng, code) | {"stop": pick(rng, *stops).name}
            if config.order == "informed":
                changes.pop("group_cap", None)
            cases.append((line(llr, code=index, **changes), code, llr, config.replace(**changes)))
    cases = [cases[at] for at in rng.permutation(len(cases))]

    write_c_model(*zip(*decoders, strict=True), tmp_path)
    program, lines = build(tmp_path), [case[0] for case in cases]
    found = zip(decoded(program, lines, "--trace"), decoded(program, lines), strict=True)
    for (text, code, llr, config), (with_steps, without) in zip(cases, found, strict=True):
        expected = traced(code, llr, config)
        assert with_steps == expected, (text, config)
        assert without | {"steps": expected["steps"]} == expected, (text, config)


# Known answers and full size.


def check_answers(folder, cases):
    decoders = list(map(case_decoder, cases))
    write_c_model(*zip(*decoders, strict=True), folder)
    lines = [line(case["llr"], code=index) for index, case in enumerate(cases)]
    for case, (code, _), found in zip(cases, decoders, decoded(build(folder), lines), strict=True):
        if "information_bits" in case["expect"]:
            found["information_bits"] = found["bits"][: code.k]
        assert {key: found[key] for key in case["expect"]} == case["expect"], case["config"]


def test_the_known_answers(tmp_path):
    kinds = ("decoder", "option", "variant")
    check_answers(tmp_path, [case for kind in kinds for case in known_answers(kind)])


def test_the_answers_of_two_public_decoders(tmp_path):
    reference_data()
    check_answers(tmp_path, known_answers("public_decoder"))


@long
def test_full_size_codes_with_the_default_build(tmp_path):
    nr, dvb = load_code("nr-bg1-z384"), load_code("dvbs2-normal-r12")
    # The other schedules make thousands of groups of DVB-S2, for which the reference takes minutes.
    pairs = [*((nr, name) for name in SCHEDULES), (dvb, "static"), (dvb, "II")]
    decoders = [(code, default_config(code, grouping=name, max_iter=2)) for code, name in pairs]
    write_c_model(*zip(*decoders, strict=True), tmp_path)
    program = build(tmp_path, flags="")
    for index, (code, config) in enumerate(decoders):
        llr = quantize(make_frames(code, ebn0=2, count=1, seed=index).llr, config)[0]
        expected = decode(code, llr, config, quantized=True, backend="reference")[0].to_dict()
        assert decoded(program, [line(llr, code=index)]) == [expected]


# The program, the C interface and the command.


@pytest.fixture(scope="module")
def small_model(tmp_path_factory):
    """A folder with its sanitized program, and the codes and configurations in it."""
    plain = Code.from_rows([[0, 1, 2], [1, 2, 3]], n=4, name="four")
    patterned = load_code("ccsds-128", puncture="0,70-72,127", shorten="1-2,5")
    awkward = Code.from_rows([[0, 1, 2]], n=3, name=AWKWARD_NAME)
    rule = type("Régle */", (EveryStepChanged,), {})
    decoders = [
        (plain, default_config(plain)),
        (patterned, default_config(patterned, max_iter=3)),
        (plain, default_config(plain, grouping="static", order="informed", stop_delay=1)),
        (awkward, default_config(awkward, rule=rule, grouping="layered", stop="on-the-fly")),
    ]
    folder = tmp_path_factory.mktemp("c model")
    write_c_model(*zip(*decoders, strict=True), folder)
    build(folder)
    return folder, decoders


def test_a_frame_may_leave_out_the_columns_that_are_not_sent(small_model):
    folder, (_, (code, config), *_) = small_model
    llr = np.random.default_rng(0).integers(-20, 32, code.n)
    lines = [line(llr), line(np.delete(llr, code.punctured)), line(llr[code.transmitted])]
    expected = [traced(code, llr, config)]
    for columns, value in ((code.punctured, 0), (code.shortened, config.llr_max)):
        llr[list(columns)] = value
        expected.append(traced(code, llr, config))
    assert decoded(folder / "decode", lines, "--trace", "--code", code.name) == expected


def test_a_layered_test_on_the_fly_reads_the_extrinsic_signs_and_not_the_messages(small_model):
    folder, (*_, (code, config)) = small_model
    llr = [1, 9, 9]  # The rule turns only the first of these into a negative message.
    (found,) = decoded(folder / "decode", [line(llr, code=3)], "--trace")
    assert found == traced(code, llr, config) and found["iterations"] == 1


def test_flags_and_the_usual_ways_to_write_a_line(small_model):
    folder, ((code, config), *_) = small_model
    text = "# a comment\n\n-32, +2 ,3.0,\t-4e0,\r\n  max-iter=3 -32 2 3 -4 # stop=group"
    output = run(folder / "decode", "--max-iter=2", "--stop", "never", text=text).stdout
    configs = [config.replace(max_iter=count, stop="never") for count in (2, 3)]
    results = [trace(code, [-32, 2, 3, -4], each, quantized=True).result for each in configs]
    assert output == "".join(json.dumps(result.to_dict()) + "\n" for result in results)
    assert not run(folder / "decode").stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3", "it has 3 values, but four takes 4"),
        ("code=1 1 2 3", "128 columns, of which 120 are transmitted"),
        ("1 " * 1000, "more than 128 values"),
        ("1 2 3 32", "value 4 is 32, which does not fit 6 bits (-32 to 31)"),
        ("-33 2 3 4", "value 1 is -33"),
        *((f"1 {word} 3 4", "value 2, '") for word in ("1.5", "nan", "-inf", "2x", "-", "9" * 30)),
        ("1 \xff\x1b 3 4", "value 2, '??'"),
        ("1 2\0 3 4", "zero byte"),
        ("1,,2,3,4", "value 2 is missing"),
        ("7" * 5000, "value 1 is too long"),
        ("max_iter=2", "settings but no LLRs"),
        ("max_iter= 1 2 3 4", "max_iter needs a value"),
        ("offset=1 1 2 3 4", "'offset' is unknown"),
        *(
            (f"{setting} 1 2 3 4", f"{setting.split()[-1].split('=')[0]} must be")
            for setting in (
                *("code=4", "code=five", "threshold=0", "threshold=256", "group_cap=0"),
                *("group_cap=5", "static_iterations=-1", "static_iterations=256", "max_iter=0"),
                *("max_iter=256", "max_iter=4294967297", "stop=soon", f"stop={len(STOP_RULES)}"),
                *("code=2 group_cap=2", "code=2 stop=group"),
            )
        ),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_bad_line_is_named_and_earlier_results_are_kept(small_model, text, cause):
    done = run(small_model[0] / "decode", text=f"1 2 3 4\n\n{text}\n1 2 3 4\n", status=2)
    assert done.stderr.startswith("decode: standard input, line 3: ") and cause in done.stderr
    assert len(done.stdout.splitlines()) == 1


@pytest.mark.parametrize("flags", ["--max-iter", "--max-iter 0", "--speed 1", "frames.txt", "--"])
def test_a_bad_flag_is_refused(small_model, flags):
    assert run(small_model[0] / "decode", *flags.split(), status=2).stderr.startswith("decode: ")


def test_a_name_stays_text(small_model):
    program = small_model[0] / "decode"
    assert AWKWARD_NAME.encode() in run(program, "--help").stdout.encode("latin-1")
    assert "%s%n" in run(program, "--code", AWKWARD_NAME, text="1 2", status=2).stderr


def test_the_c_interface_from_cxx(small_model, tmp_path):
    require_tool("c++", "g++")
    folder, program = small_model[0], tmp_path / "interface"
    sources = [DATA / "interface.c", folder / "agsms.c", folder / "agsms_dpi.c"]
    flags = ["-std=c++11", *SANITIZED.split()[1:], "-x", "c++", "-I", folder]
    run("c++", *flags, *sources, "-o", program)
    run("c++", *flags, "-fsyntax-only", folder / "decode.c")
    assert run(program).stdout == "done\n"


def test_the_library_has_no_global_state_and_only_prefixed_names(small_model):
    require_tool("nm", "binutils")
    folder = small_model[0]
    # Without position-independent code, tables that hold pointers are in read-only memory too.
    run("cc", "-fno-pic", "-c", folder / "agsms.c", "-o", folder / "agsms.o")
    symbols = [row.split()[-2:] for row in run("nm", folder / "agsms.o").stdout.splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")
    assert all(name.startswith("agsms_") for kind, name in symbols if kind == "T")


@pytest.mark.parametrize("file", ["agsms.h", "agsms_pkg.sv"])
def test_the_constants_are_those_of_the_model(small_model, file):
    text = (small_model[0] / file).read_text()
    found = {name: int(number) for name, number in re.findall(r"AGSMS_(\w+) = (\d+)", text)}
    stops = {f"stop_{name}": rule.number for name, rule in STOP_RULES.items()}
    expected = stops | {kind: number for number, kind in enumerate(get_args(Kind))}
    found.pop("OK", None)
    assert found == {name.upper().replace("-", "_"): value for name, value in expected.items()}
    assert re.search(r"\b" + r"\b.*?\b".join(["code", *RUN_TIME_SETTINGS]), text, re.DOTALL)


def test_the_command_writes_several_codes_that_decode_as_the_decode_command(tmp_path):
    flags, folder = ["--grouping", "sweep", "--offset", 1], tmp_path / "model"
    (written,) = records("c-model", "--codes", "wifi-648-r12,nr-100-300", *flags, "-o", folder)
    assert written["codes"] == ["wifi-648-r12", "nr-100-300"]
    assert all(Path(file).is_file() for file in written["files"])
    assert not run("make", "-C", folder).stderr
    for name in written["codes"]:
        code, file = load_code(name), tmp_path / "frames.txt"
        llr = quantize(make_frames(code, ebn0=2, count=2, seed=1).llr, default_config(code))
        lines = list(map(line, llr[:, code.transmitted]))
        file.write_text("\n".join(lines))
        arguments = ["--code", name, *flags, "--llr", file, "--quantized", "--backend", "reference"]
        expected = records("decode", *arguments)
        for frame in expected:
            del frame["saturated"]
        assert decoded(folder / "decode", lines, "--code", name) == expected


def test_a_file_of_the_users_is_kept(tmp_path):
    command = ["c-model", "--code", "ccsds-128", "-o", tmp_path]
    (tmp_path / "README.md").write_text("mine")
    assert "README.md: exists and was not written by agsms" in refusal(*command)
    assert [path.name for path in tmp_path.iterdir()] == ["README.md"]
    agsms(*command, "--force")
    agsms(*command, "--offset", 1)
    (tmp_path / "agsms.c").write_text("edited")
    assert "agsms.c: was edited" in refusal(*command)


def test_a_rule_without_tables_is_refused_by_name(tmp_path):
    (file := tmp_path / "rule.py").write_text(
        "import agsms\n"
        "class Damped(agsms.Rule):\n"
        "    def variable_to_check(self, extrinsic, previous):\n"
        "        return self.message((extrinsic + previous) >> 1)\n"
    )
    message = refusal("c-model", "--code", "ccsds-128", "--rule", file, "-o", tmp_path / "model")
    assert "Damped" in message and "variable_to_check" in message
    assert not (tmp_path / "model").exists()


def test_a_rule_that_is_known_only_by_its_stored_tables(tmp_path):
    code = ragged_code(1)
    config = with_tables([code], default_config(code, rule=EveryStepChanged))
    stored = Config(**config.to_dict()).rule.with_tables(config.rule.tables)
    write_c_model(code, config, tmp_path / "class")
    write_c_model(code, config.replace(rule=stored), str(tmp_path / "stored"))
    texts = {(tmp_path / name / "agsms_tables.h").read_text() for name in ("class", "stored")}
    assert len(texts) == 1


def test_one_configuration_for_several_codes(tmp_path):
    codes = [ragged_code(1, n=20), ragged_code(1, n=30)]
    config = default_config(codes[1], group_cap=25)
    write_c_model(codes, config, tmp_path)
    assert re.findall(r"group_cap=(\d+)", (tmp_path / "agsms_tables.h").read_text()) == ["20", "25"]
    for wrong, cause in (
        ((codes, config.replace(group_cap=31)), "group_cap must be"),
        ((codes, [config]), "one entry per code"),
        (([], None), "at least one code"),
    ):
        with pytest.raises(InputError, match=cause):
            write_c_model(*wrong, tmp_path)
