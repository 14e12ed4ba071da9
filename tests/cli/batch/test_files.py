import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
from PIL import Image

from ppg_cli.complexes.cubical import peak_bytes
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.batch import STORE
from ppg_cli.pipeline.jobs import stem
from ppg_cli.pipeline.workers import memory_needed
from ppg_cli.runtime import store

SCANS = {"a": "a.png", "b": "b.npy", "deep/er/a": "deep/er/a.TIF", "pants": "pants.yaml"}


def noise(seed, shape=(9, 9)):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def listing(folder):
    paths = (path for path in Path(folder).rglob("[!.]*") if STORE not in path.parts)
    return sorted(str(path.relative_to(folder)) for path in paths if path.is_file())


@pytest.fixture
def scans(folder):
    Path("scans/deep/er").mkdir(parents=True)
    Image.fromarray(noise(0)).save("scans/a.png")
    np.save("scans/b.npy", noise(1))
    tifffile.imwrite("scans/deep/er/a.TIF", noise(2))
    shutil.copy("sample_data/pants.yaml", "scans")


@pytest.fixture
def redone(ppg, scans, inline):
    """Runs a batch once more, and gives the inputs that were done again."""

    def run(*options):
        report = ppg("graph", "scans", "-o", "out", "--report", "-", *options).json()
        return [Path(row["input"]).name for row in report["results"] if row["status"] == "done"]

    assert len(run()) == len(SCANS)
    return run


@pytest.mark.parametrize(
    ("command", "ending", "options"),
    [
        ("filter", ".filtration.npz", []),
        ("reduce", ".reduction.npz", ["--field", 3]),
        ("graph", ".graph.json", ["--top", 3]),
    ],
)
@pytest.mark.slow
def test_outputs_are_those_of_single_runs(ppg, scans, command, ending, options):
    ppg(command, "scans", "-o", "out", "--jobs", 2, *options)
    assert listing("out") == [name + ending for name in SCANS]
    for name, source in SCANS.items():
        single = ppg(command, f"scans/{source}", *options)
        assert Path("out", name + ending).read_bytes() == single.data


def test_stages_chain_from_folder_to_folder(ppg, scans, inline):
    ppg("filter", "scans", "-o", "f", "--report", "f/report.json")
    ppg("reduce", "f", "-o", "r", "--report", "r/report.json")
    ppg("graph", "r", "-o", "g")
    ppg("graph", "scans", "-o", "direct")
    assert listing("g") == listing("direct") == [name + ".graph.json" for name in SCANS]
    for name in listing("g"):
        assert Path("g", name).read_bytes() == Path("direct", name).read_bytes()


@pytest.mark.parametrize(
    ("format", "name"), [("graphml", "b.graph.graphml"), ("edges-csv", "b.edges.csv")]
)
def test_the_format_names_the_outputs(ppg, scans, inline, format, name):
    ppg("graph", "scans/b.npy", "-o", "out/", "--format", format)
    assert Path("out", name).read_bytes() == ppg("graph", "scans/b.npy", "--format", format).data


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("x.nii.gz", "x"),
        ("X.NII.GZ", "X"),
        ("x.filtration.npz", "x"),
        ("x.reduction.npz", "x"),
        ("x.graph.json", "x"),
        ("dose0.5.tif", "dose0.5"),
        ("scan.001", "scan.001"),
        ("graph.json", "graph"),
        ("x", "x"),
    ],
)
def test_stem(name, expected):
    assert stem(name) == expected


def test_a_bad_file_does_not_stop_the_rest(ppg, scans):
    Path("scans/0 bad.csv").write_text("1,2\n3,nan\n")
    os.mkfifo("pipe.csv")
    run = ppg(
        "graph", "scans", "gone.png", "pipe.csv", "-o", "out", "--report", "r.json", "-q", status=1
    )
    assert listing("out") == [name + ".graph.json" for name in SCANS]
    report = json.loads(Path("r.json").read_text())
    assert (report["done"], report["skipped"], report["failed"]) == (4, 0, 3)
    failures = {row["input"]: row["error"] for row in report["results"] if row["error"]}
    assert list(failures) == ["scans/0 bad.csv", "gone.png", "pipe.csv"]
    assert "NaN" in failures["scans/0 bad.csv"]
    assert "No such file" in failures["gone.png"]
    *listed, last = run.err.splitlines()
    assert listed == [f"Failed: {name}: {error}" for name, error in failures.items()]
    assert "3 of 7 inputs failed" in last


def test_a_rerun_skips_what_is_up_to_date(redone):
    before = Path("out/a.graph.json").stat().st_mtime_ns
    Path("scans/a.png").touch()
    assert redone() == redone("--threads", 1, "--jobs", 1) == []
    assert Path("out/a.graph.json").stat().st_mtime_ns == before
    assert len(redone("--force")) == len(SCANS)


def test_changed_content_is_noticed_whatever_the_clock_says(redone, ppg):
    before = Path("scans/b.npy").stat()
    np.save("scans/b.npy", noise(7))
    os.utime("scans/b.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert redone() == ["b.npy"]
    assert Path("out/b.graph.json").read_bytes() == ppg("graph", "scans/b.npy").data


@pytest.mark.parametrize("options", [["--field", 3], ["--superlevel"], ["--top", 1]])
def test_changed_options_are_noticed_there_and_back(redone, options):
    if "--superlevel" in options:  # under which the complex is no filtration
        Path("scans/pants.yaml").unlink()
    everything = len(listing("scans"))
    assert [len(redone(*options)), len(redone(*options)), len(redone())] == [
        everything,
        0,
        everything,
    ]


def test_a_changed_or_missing_output_is_made_again(redone):
    Path("out/a.graph.json").unlink()
    good = Path("out/b.graph.json").read_bytes()
    Path("out/b.graph.json").write_bytes(good.replace(b"0", b"1"))
    assert redone() == ["a.png", "b.npy"]
    assert Path("out/b.graph.json").read_bytes() == good


def test_other_code_redoes_all(redone, monkeypatch):
    monkeypatch.setattr(store, "code_digest", lambda: "another")
    assert len(redone()) == len(SCANS)


def test_a_damaged_record_costs_only_what_it_lost(redone):
    path = min(Path("out", STORE).iterdir())
    good = path.read_bytes()
    path.write_bytes(good[:-20])
    assert len(redone()) == 1
    assert path.read_bytes() == good


def test_the_record_of_the_first_release_is_tidied_away(redone):
    Path("out/.ppg-record").write_text("[]")
    assert redone() == []
    assert [path.name for path in Path("out").glob(".*")] == [STORE]


def test_batches_share_a_folder_without_undoing_each_other(redone):
    assert len(redone("--format", "graphml")) == len(SCANS)
    assert redone() == redone("--format", "graphml") == []


@pytest.mark.parametrize("out", ["scans", "scans/graphs"])
def test_a_rerun_does_not_take_its_outputs_for_inputs(ppg, scans, inline, out):
    for format in ("edges-csv", "json"):
        assert "4 done, 0 up to date" in ppg("graph", "scans", "-o", out, "--format", format).err
        assert "0 done, 4 up to date" in ppg("graph", "scans", "-o", out, "--format", format).err


def test_a_shared_output_name_is_refused_before_any_work(ppg, scans):
    np.save("scans/a.npy", noise(3))
    error = ppg("graph", "scans", "-o", "out", status=1).err
    assert "scans/a.npy and scans/a.png would both be written to out/a.graph.json" in error
    assert not Path("out").exists()


def test_a_file_named_twice_is_done_once(ppg, scans, inline):
    assert "4 done" in ppg("graph", "scans", "./scans/b.npy", "-o", "out").err


def test_no_output_replaces_an_input(ppg, scans, inline):
    ppg("graph", "scans", "-o", "out")
    before = {path: path.read_bytes() for path in [Path("out/a.graph.json"), Path("scans/b.npy")]}
    assert "replace" in ppg("graph", "out", "-o", "out", "--top", 1, status=1).err
    assert "replace" in ppg("graph", "scans", "-o", "out", "--report", "scans/b.npy", status=1).err
    assert (
        "also an output"
        in ppg("graph", "scans", "-o", "out", "--report", "out/a.graph.json", status=1).err
    )
    Path("linked").mkdir()
    Path("linked/a.graph.json").symlink_to("../scans/b.npy")
    assert "replace" in ppg("graph", "scans", "-o", "linked", status=1).err
    assert before == {path: path.read_bytes() for path in before}


def test_notices_name_their_file_and_repeats_are_counted(ppg, folder, inline):
    Path("tables").mkdir()
    for k in range(5):
        Path(f"tables/{k}.csv").write_text("left,right\n1,2\n3,4\n")
    notice = ppg("graph", "tables/0.csv").err.strip().removeprefix("tables/0.csv: ")
    assert notice
    run = ppg("graph", "tables", "-o", "out", "--report", "-")
    assert run.err.splitlines()[:4] == [
        *(f"tables/{k}.csv: {notice}" for k in range(3)),
        f"2 more files: {notice}",
    ]
    assert [row["notices"] for row in run.json()["results"]] == [[notice]] * 5


def test_other_files_in_a_folder_are_passed_over(ppg, scans, inline):
    for name in ("notes.md", "a.plot.png", ".hidden.csv", "Thumbs.db"):
        Path("scans", name).write_text("not an image")
    assert "2 other files (a.plot.png, notes.md)" in ppg("graph", "scans", "-o", "out").err
    assert "holds no file" in ppg("reduce", "out", "-o", "back", status=1).err


def test_stacks_make_a_batch_of_volumes(ppg, folder, inline):
    for seed, name in enumerate(["one", "two.v2"]):
        Path(name).mkdir()
        for k, image in enumerate(noise(seed, (3, 5, 5))):
            Image.fromarray(image).save(f"{name}/{k}.png")
    arguments = ("graph", "one", "two.v2/", "--stack", "-o", "out")
    ppg(*arguments)
    np.save("whole.npy", noise(1, (3, 5, 5)))
    assert Path("out/two.v2.graph.json").read_bytes() == ppg("graph", "whole.npy").data
    Image.fromarray(noise(9, (5, 5))).save("one/3.png")
    assert "1 done, 1 up to date" in ppg(*arguments).err


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["scans"], "--stack"),
        (["scans", "-o", "x.graph.json"], "--stack"),
        (["scans", "-o", "x.PNG"], "names a file"),
        (["scans/a.png", "scans/b.npy"], "-o FOLDER"),
        (["scans/a.png", "scans/b.npy", "-o", "scans/pants.yaml"], "names a file"),
        (["scans/a.png", "-", "-o", "out"], "Standard input"),
        (["scans/a.png", "--report", "r.json"], "for batches"),
    ],
)
def test_bad_usage(ppg, scans, arguments, hint):
    assert hint in ppg("graph", *arguments, status=2).err


def test_memory_is_budgeted_by_pixels_not_by_file_size(ppg, folder):
    shape = (20, 300, 300)
    tifffile.imwrite("packed.tif", np.zeros(shape, np.uint8), compression="zlib")
    ppg("filter", "packed.tif", "-o", "stored.npz")
    Path("slices").mkdir()
    for k in range(shape[0]):
        Image.new("L", shape[1:]).save(f"slices/{k}.png")
    stack = Recipe(stack=True)
    for path, settings in [
        ("packed.tif", Recipe()),
        ("stored.npz", Recipe()),
        ("slices", stack),
    ]:
        assert 1 <= memory_needed(path, settings) / peak_bytes(shape, np.uint8) < 1.2
    assert memory_needed("missing.tif", Recipe()) == 0


@pytest.mark.slow
class TestInterruptions:
    COUNT = 40

    @pytest.fixture
    def batch(self, folder):
        """A batch that is under way, and its workers."""
        Path("many").mkdir()
        for k in range(self.COUNT):
            np.save(f"many/{k}.npy", noise(k, (150, 150)))
        command = [sys.executable, "-m", "ppg_cli", "graph", "many", "-o", "out", "-j", "2"]
        with subprocess.Popen(
            command,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A job in the background inherits that Ctrl-C is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while len(listing("out")) < 4 and process.poll() is None:
                time.sleep(0.005)
            children = psutil.Process(process.pid).children()
            yield (
                process,
                [child for child in children if "executor.processes" in str(child.cmdline())],
            )
            process.kill()

    def test_a_killed_worker_fails_at_most_its_own_file(self, batch, ppg, inline):
        process, workers = batch
        workers[0].kill()
        error = process.communicate()[1]
        missing = self.COUNT - len(listing("out"))
        failed = error.count("its worker was killed")  # none if it was between two files
        assert missing <= failed == process.returncode <= 1
        assert f"{failed} done" in ppg("graph", "many", "-o", "out").err

    @pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
    def test_a_stopped_batch_leaves_no_workers_and_resumes(self, batch, ppg, inline, number):
        process, workers = batch
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        assert "Traceback" not in process.communicate()[1]  # which waits for the workers too
        assert process.returncode == -number
        alive = psutil.wait_procs(workers, timeout=0.2)[1]
        assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
        made = {name: Path("out", name).read_bytes() for name in listing("out")}
        report = ppg("graph", "many", "-o", "out", "--report", "-").json()
        assert len(made) - 2 <= report["skipped"] <= len(made) < self.COUNT
        assert made == {name: Path("out", name).read_bytes() for name in made}


@pytest.mark.parametrize(
    "command",
    [
        "compare scans/a.png scans/b.npy --matched -o scans/x.txt",
        "compare scans/a.png scans/b.npy -o scans/x.txt",
        "compare scans/a.png scans/b.npy -o scans/x.csv",
        "graph scans/a.png --format edges-csv -o scans/x.csv",
        "graph scans/a.png --format nodes-csv -o scans/x.txt",
        "cycles scans/a.png -o scans/x.tif",
        "plot scans/a.png -o scans/x.png",
    ],
)
def test_no_result_in_a_folder_is_taken_for_an_image(ppg, redone, command):
    ppg(*command.split())
    assert redone() == []


def test_where_every_inode_is_0_files_are_told_apart_by_path(ppg, redone, monkeypatch):
    def without_inode(*arguments, **options):
        status = stat(*arguments, **options)
        return os.stat_result((status[0], 0, *status[2:]))

    stat = os.stat
    monkeypatch.setattr(os, "stat", without_inode)
    assert len(redone("--force")) == len(SCANS)
    ppg("graph", "scans/a.png", "-o", "out/a.graph.json")
    run = ppg("graph", "out/a.graph.json", "-o", "out/../out/a.graph.json", status=1)
    assert "would replace this input" in run.err


def test_a_mask_counts_as_part_of_every_input(ppg, folder, inline):
    Path("scans").mkdir()
    np.save("scans/a.npy", noise(0))
    for seed, done in ((1, 1), (1, 0), (2, 1)):
        np.save("scans/mask.npy", noise(seed) > 50)
        arguments = "graph scans --mask scans/mask.npy -o out --report -"
        report = ppg(*arguments.split()).json()
        assert (len(report["results"]), report["done"]) == (1, done)
    run = ppg(
        "filter", "scans/a.npy", "--mask", "scans/mask.npy", "-o", "scans/mask.npy", status=None
    )
    assert run.status and np.load("scans/mask.npy").shape == (9, 9)
