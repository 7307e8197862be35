import json
import re
import socket
from pathlib import Path

import pytest

import dask_npn as npn
from dask_npn._cli.options.flags.model import METHODS
from tests.references import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::dask_npn.FitWarning")

FIT = "fit data.csv -o out.zarr "


def summary():
    return json.loads(Path("summary.json").read_text())


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        *((f"--method {flag}", getattr(npn, name)()) for flag, name in METHODS.items()),
        (
            "--method clime --alpha 0.15 --threshold 0.2 --symmetrize union --solver parametric",
            npn.CLIME(0.15, threshold=0.2, symmetrize="union"),
        ),
        (
            "--alpha cv --n-folds 3 --one-standard-error --n-alphas 5 --seed 7",
            npn.AdaptiveDantzig(
                npn.CrossValidation(3, one_standard_error=True, n_alphas=5), random_state=7
            ),
        ),
        (
            "--method dantzig --alpha stars --n-subsamples 4 --stars-threshold 0.1",
            npn.Dantzig(npn.StARS(0.1, n_subsamples=4), random_state=0),
        ),
        (
            "--alpha 0.1 --adaptive-alpha ebic --adaptive-alphas 0.1,0.01 --correlation kendall",
            npn.AdaptiveDantzig(
                0.1, adaptive_alpha=npn.EBIC(alphas=[0.1, 0.01]), correlation="kendall"
            ),
        ),
    ],
)
def test_flags_give_the_librarys_network_and_a_rerun_does_no_work(command, table, flags, model):
    command(FIT + flags)
    assert_same(npn.load("out.zarr"), model.fit(table))
    assert "already the result" in command(FIT + flags + " --summary summary.json").err
    assert summary()["reused"]


def test_bootstrap(command, table):
    command(FIT + "--bootstrap 4 --bootstrap-threshold 0.5 --bootstrap-subsample 0.8 --seed 2")
    expected = npn.bootstrap(npn.AdaptiveDantzig(), table, 4, 0.5, subsample=0.8, random_state=2)
    assert npn.load("out.zarr").edges().equals(expected.edges())


def test_flags_override_a_job_file(command, table):
    lines = 'input = "data.csv"', 'output = "out.zarr"', 'method = "dantzig"', "alpha = 0.5"
    Path("job.toml").write_text("\n".join([*lines, "workers = 2", 'select = ["g1", "g2", "g3"]']))
    command("fit --job job.toml --alpha 0.2 --threads 1")
    assert_same(npn.load("out.zarr"), npn.Dantzig(0.2).fit(table[["g1", "g2", "g3"]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("alhpa = 1", "unknown key 'alhpa' (did you mean 'alpha'?)"),
        ("alpha = -1", "alpha in job.toml: expected a positive number"),
        ('strict = "yes"', "expected true or false"),
        ("[fit]\nalpha = 1", "top level"),
        ("alpha ==", "not valid TOML"),
    ],
)
def test_a_bad_job_file_is_refused(command, text, message):
    Path("job.toml").write_text(text)
    assert message in command(FIT + "--job job.toml", 2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit data.csv", "-o OUTPUT is required"),
        ("fit date.csv -o out.zarr", "date.csv"),
        (FIT + "--alhpa 1", "did you mean --alpha?"),
        (FIT + "--method dantzig --threshold 1", "does not apply to --method dantzig"),
        (FIT + "--n-folds 3", "goes with --alpha cv"),
        (FIT + "--alpha cv --n-folds 50", "Lower --n-folds, or use --alpha auto"),
        (FIT + "--bootstrap-retune", "goes with --bootstrap N"),
        (FIT + "--threads 1 --workers 1", "exclude each other"),
        (FIT + "--store out.zarr/store", "inside the output"),
        (FIT + "--memory lots", "--memory must be"),
        (FIT + "--scheduler tls://127.0.0.1:1", "needs --tls-ca-file"),
    ],
)
def test_bad_usage_gets_one_message_and_writes_nothing(command, line, message):
    errors = re.findall("^dask-npn: error: .*", command(line, 2).err, re.MULTILINE)
    assert len(errors) == 1
    assert message in errors[0]
    assert [path.name for path in Path().iterdir()] == ["data.csv"]


def test_a_result_is_replaced_on_request_and_a_foreign_folder_never(command, table):
    command(FIT + "--alpha 0.3")
    assert "alpha 0.3, not 0.2" in command(FIT + "--alpha 0.2", 2).err
    table[::2].to_csv("data.csv", index=False)
    assert "other data" in command(FIT + "--alpha 0.3", 2).err
    command(FIT + "--alpha 0.3 --overwrite")
    assert npn.load("out.zarr").metadata["n_samples"] == 60
    Path("mine").mkdir()
    Path("mine/thesis.txt").write_text("text")
    command("fit data.csv -o mine --overwrite", 2)
    command("fit data.csv -o new.zarr --store mine", 2)
    assert [path.name for path in Path("mine").iterdir()] == ["thesis.txt"]


def test_strict_fails_on_a_flagged_column_and_keeps_the_network(command, table):
    table.assign(flat=1).to_csv("data.csv", index=False)
    assert "1 constant" in command(FIT + "--strict --summary summary.json", 3).err
    assert (summary()["status"], summary()["network"]["n_flagged"]) == ("flagged", 1)
    assert summary()["network"]["n_edges"] == npn.load("out.zarr").n_edges > 0
    assert re.search("WARNING .*1 constant.*already the result", command(FIT).err, re.DOTALL)


def test_a_failure_has_its_own_code_and_a_traceback_only_on_request(command):
    command(FIT + "--memory 1kB --summary summary.json", 1)
    assert summary()["status"] == "failure"
    assert "Traceback" in command(FIT + "--memory 1kB --traceback", 1).err


def test_log_lines_have_timestamps_and_quiet_leaves_none(command):
    done = command(FIT)
    assert not done.out
    assert "120 samples" in done.err
    assert all(re.match(r"\d{4}-\d\d-\d\dT[\d:+-]+ INFO ", line) for line in done.err.splitlines())
    assert not command("fit data.csv -o other.zarr --quiet").err


@pytest.mark.slow
def test_an_existing_scheduler_by_address_and_by_file(command, table, cluster):
    Path("scheduler.json").write_text(json.dumps({"address": cluster.scheduler_address}))
    for place in (f"--scheduler {cluster.scheduler_address}", "--scheduler-file scheduler.json"):
        assert "each of 2 x 1" in command(f"fit data.csv -o {len(place)}.zarr {place}").err
        assert_same(npn.load(f"{len(place)}.zarr"), npn.AdaptiveDantzig().fit(table))


@pytest.mark.slow
def test_it_gives_up_on_a_scheduler_that_never_answers(command):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        flags = f"--scheduler 127.0.0.1:{closed.getsockname()[1]} --worker-timeout 0"
        assert "No scheduler answered" in command(FIT + flags, 1).err


def test_it_follows_what_slurm_grants(command, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "700")
    plan = json.loads(command("plan data.csv --json").out)
    assert (plan["threads"], plan["memory_limit"]) == (1, 700 * 2**20)


@pytest.mark.slow
def test_twelve_samples_come_with_a_warning(command, data_dir):
    series = data_dir / "formats" / "GSE20986_series_matrix.txt.gz"
    log = command(f"fit {series} -o out.zarr --most-variable 300").err
    assert re.search("WARNING With 12 samples.*by chance alone.*--fdr", log)
