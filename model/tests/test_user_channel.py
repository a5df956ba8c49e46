"""A user's own channel, and the stored forms of all channels that are more than a name."""

import json
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

import agsms as library
from agsms import ChannelModel, Flash, Harq, InputError, load_channel, load_code, make_frames
from agsms.channel.frames import KNOWN_ZERO_LLR
from agsms.channel.link import distinct_links
from agsms.cli.channel_flags import channels_options
from command_line import agsms, refusal
from support import long

DATA = Path(__file__).parent / "data"
RAYLEIGH = Path(__file__).parents[1] / "examples" / "rayleigh.py"
CODE = load_code("ccsds-128")
FLAGS = ["--code", "ccsds-128", "--ebn0", 4]


class Erasures(ChannelModel):
    def __init__(self, share=0.3):
        self.share = share

    def llrs(self, bits, sigma, rng):
        return np.where(rng.random(bits.size) < self.share, 0, np.where(bits, -np.inf, np.inf))


def channel_file(folder, body, top=""):
    path = folder / "mine.py"
    path.write_text(
        f"import agsms, numpy as np\n{top}\nclass Mine(agsms.ChannelModel):\n"
        f"    def llrs(self, bits, sigma, rng):\n        {body}\n"
    )
    return path


def study(channel, frames=300, **more):
    settings = {"ebn0": [4], "min_errors": 0, "max_frames": frames, "latency": False}
    return library.Study(CODE, library.sweep(CODE), channel=channel, **settings, **more)


def failures(results):
    (curve,) = results.counts.curves.values()
    assert curve[4].failures
    return curve[4].failures


@pytest.mark.parametrize("copies", [1, 2])
def test_the_rayleigh_example_has_the_bit_error_rate_of_theory(copies):
    """With two copies, that of maximal-ratio combining of two branches."""
    code = load_code("nr-120-bg2")
    channel = Harq([0] * copies, modulation=load_channel(RAYLEIGH))
    sent, llr = (
        a[:, code.transmitted] for a in make_frames(code, ebn0=12, count=300, channel=channel)
    )
    snr = code.rate / copies * 10**1.2
    one = (1 - np.sqrt(snr / (1 + snr))) / 2
    theory = one if copies == 1 else one**2 * (3 - 2 * one)
    assert ((llr < 0) != sent).mean() == pytest.approx(theory, rel=0.025)
    assert (1 / (1 + np.exp(abs(llr)))).mean() == pytest.approx(theory, rel=0.025)


def test_frames_depend_only_on_the_seed_and_their_number():
    def frames(**numbers):
        return make_frames(CODE, ebn0=4, channel=load_channel(RAYLEIGH), **numbers).llr

    whole = frames(count=70)
    assert np.array_equal(frames(start=63, count=4), whole[63:67])
    assert np.unique(abs(np.vstack([whole, frames(count=70, seed=1)])[:, 0])).size == 140
    assert frames(count=0).shape == (0, CODE.n)


def test_counts_depend_on_neither_threads_nor_batches():
    plan = study(load_channel(RAYLEIGH))
    found = failures(library.run_study(plan, jobs=3))
    sent, llr = make_frames(CODE, ebn0=4, count=300, channel=plan.channel)
    assert found == np.flatnonzero((library.decode(CODE, llr).bits != sent).any(axis=1)).tolist()


@long
def test_a_resumed_study_ends_with_the_same_counts(tmp_path):
    library.run_study(study(load_channel(RAYLEIGH), frames=45), tmp_path)
    plan = study(load_channel(RAYLEIGH))
    assert failures(library.run_study(plan, tmp_path)) == failures(library.run_study(plan))


@long
def test_a_cluster_gives_the_same_counts_without_the_file(tmp_path):
    distributed = pytest.importorskip("distributed")
    plan = study(load_channel(shutil.copy(RAYLEIGH, tmp_path)), frames=2000)
    (tmp_path / RAYLEIGH.name).unlink()
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=local, **local
    ) as cluster:
        there = library.run_study(plan, scheduler=cluster.scheduler_address)
    assert failures(there) == failures(library.run_study(plan, jobs=1))


def test_the_model_gets_the_transmitted_bits_and_may_return_infinity():
    code = CODE.with_pattern(punctured=[70], shortened=[3])
    erased = []
    for interleaver in ("none", "random"):
        sent, llr = make_frames(code, ebn0=0, count=9, channel=Erasures, interleaver=interleaver)
        assert not llr[:, 70].any() and (llr[:, 3] == KNOWN_ZERO_LLR).all()
        assert np.isfinite(llr).all() and np.array_equal(llr[llr != 0] < 0, sent[llr != 0])
        erased.append(llr == 0)
    assert erased[0].sum() == erased[1].sum() and (erased[0] != erased[1]).any()


def test_an_instance_may_be_changed_between_studies():
    channel = Erasures(0.4)
    few = failures(library.run_study(study(channel, frames=64)))
    channel.share = 0.5
    assert len(failures(library.run_study(study(channel, frames=64)))) > len(few)
    assert failures(library.run_study(study(Erasures(0.4), frames=64))) == few
    links = distinct_links([Erasures(0.4), channel, Erasures(0.5)])
    assert [link.label for link in links] == ["Erasures(share=0.4)", "Erasures(share=0.5)"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return np.ones(5)", "mine.py: llrs() must return 128 values, not shape (5,)"),
        ("pass", "must return 128 values, not None"),
        ("return bits + 1j", "real numbers, not complex128"),
        ("return np.where(np.arange(128) == 7, np.nan, 1)", "NaN for bit 7"),
        ("return 1 / 0", "mine.py, line 5: ZeroDivisionError"),
        ("raise SystemExit", "mine.py, line 5: SystemExit"),
        ("return 2 * bits - 1", "wrong sign"),
        ("return 1 - 2 * bits + np.random.normal(size=128)", "every random number from rng"),
        ("self.n = getattr(self, 'n', 0) + 1; return (1 - 2 * bits) * self.n", "keep nothing"),
        ("return bits\n    bits_per_dimension = 0", "bits_per_dimension must be above 0"),
        ("return bits\n    def __init__(self, k): pass", "missing 1 required"),
        ("return (", "mine.py, line 5: SyntaxError"),
    ],
)
def test_a_faulty_channel_is_refused_with_its_cause(tmp_path, body, message):
    assert message in refusal("study", *FLAGS, "--channel-file", channel_file(tmp_path, body))


def test_stored_data_runs_no_code_and_notices_every_change(tmp_path):
    gain, folder = tmp_path / "gain.txt", tmp_path / "study"
    gain.write_text("2")
    body = "return GAIN * (1 - 2 * bits + rng.normal(size=bits.size)) * (rng.random() > 1e-6)"
    top = f"GAIN = float(np.loadtxt({str(gain)!r}))"
    path = channel_file(tmp_path, body, top)
    run = ["study", *FLAGS, "--max-frames", 32, "--channel-file", path, "-o", folder]
    export = ["vectors", "export", "--study", folder, "--no-rtl", "-o", tmp_path / "set"]
    agsms(*run, "--keep-failures", 1)
    assert "never loads code" in refusal(*export)
    agsms(*export, "--channel-file", path)
    vectors = library.read_vectors(tmp_path / "set").load()
    assert (vectors.bits != vectors.sent).any(axis=1).all()

    for table, rare in (("3", "1e-6"), ("2", "1e-5")):
        gain.write_text(table)
        channel_file(tmp_path, body.replace("1e-6", rare), top)
        assert "before the channel Mine, or something that it loads, was changed" in refusal(*run)
        assert "has changed since" in refusal(*export, "--channel-file", path)

    path.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert library.read_study(folder).points[0]["frames"] == 32
    assert library.read_failures(folder)[0].numbers
    agsms("vectors", "verify", tmp_path / "set")
    (tmp_path / "plan.toml").write_text(f"channel_file = {json.dumps(str(path))}")
    assert "never loads code" in refusal("study", tmp_path / "plan.toml")
    assert not (tmp_path / "ran").exists()


def test_two_files_with_one_class_name_are_refused(tmp_path):
    one, two = (load_channel(channel_file(tmp_path, f"return {k} - 2 * bits")) for k in (1, 1.5))
    with pytest.raises(InputError, match="both called Mine"):
        distinct_links([one, two])


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ("", "bpsk"),
        ("--channel hard --channel QAM16,bpsk,bpsk", "qam16, bpsk"),
        ("--channel bpsk,flash --reads 1:2", "bpsk, flash 1 read, flash 2 reads"),
        ("--reads 1,3 --llr-levels 1/4,2", "flash 1 read levels 2, flash 3 reads levels 1/4"),
        ("--rv 0,0/2 --rv-bits 300", "bpsk rv 0 E 300, bpsk rv 0/2 E 300"),
        ("--channel-file FILE --channel qam16", "qam16, Rayleigh"),
        ("--channel-file FILE --rv 0/0", "Rayleigh rv 0/0"),
    ],
)
def test_lists_of_flags_give_every_combination(flags, labels):
    @click.command()
    @channels_options
    def show(channels, interleaver):
        click.echo(", ".join(link.label for link in distinct_links(channels, interleaver)))

    arguments = [str(RAYLEIGH) if word == "FILE" else word for word in flags.split()]
    assert CliRunner().invoke(show, arguments).output == f"{labels}\n"


def test_a_stored_study_of_version_4_opens_whole():
    assert json.loads((DATA / "study-v4.json").read_text())["version"] == 4
    stored = library.read_study(DATA / "study-v4.json")
    assert stored.counts.conditions.link.label == "Rayleigh rv 0/2 E 96"
    assert stored.counts.to_json() == (DATA / "study-v4.json").read_text()


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("flash", Flash(3, levels=[1, 3.5])),
        ("harq", Harq([0, 2], bits=[96, 48], modulation="qam16")),
    ],
)
def test_a_stored_set_of_version_5_is_made_again_from_its_seed(tmp_path, name, channel):
    stored, difference = library.verify_vectors(DATA / f"vectors-v5-{name}")
    assert difference is None
    stimulus = library.Stimulus.noisy(stored.code, stored.config, ebn0=5, frames=2, channel=channel)
    again = library.write_vectors(tmp_path, stimulus)
    assert json.loads((tmp_path / "manifest.json").read_text())["version"] == 5
    assert again.source == stored.source and np.array_equal(again.load().llr, stored.load().llr)


@long
def test_tune_takes_a_file_and_flash_together(tmp_path):
    channels = ["--channel", "flash", "--reads", 3, "--channel-file", RAYLEIGH]
    goal = ["--target-fer", 0.1, "--min-errors", 10, "--loss-budget", 0.6, "--grouping", "layered"]
    said = agsms("tune", "--code", "ccsds-128", *channels, *goal, "-o", tmp_path / "t.toml").stdout
    assert "ccsds-128, Rayleigh" in said and "ccsds-128, flash 3 reads" in said
    assert library.read_config(tmp_path / "t.toml", CODE).llr_bits <= 6
