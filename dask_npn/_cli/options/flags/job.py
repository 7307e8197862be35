"""The flags that say where a command runs, what it writes, and what it tells."""

from dask_npn._cli.options.flag import Flag, Group, choice, switch
from dask_npn._cli.options.values import count, number, text, whole

OVERWRITE = switch("overwrite", "replace an earlier output")
ESCAPE_FORMULAS = switch("escape-formulas", "guard names that a spreadsheet would run (on)")
JSON = switch("json", "print JSON")
STORE = Flag("store", text, "DIR", "folder or URL for checkpoints; a rerun resumes from it")
JOB_FILE = Flag("job", text, "FILE.toml", "read options from this file; flags override it")
JOB = Group("job", (STORE, JOB_FILE))
STRICT = switch("strict", "exit with 3 if any column is flagged")
TITLE = Flag("title", text, "TEXT", "the heading of the page")
REPORT = Flag("report", text, "FILE.html", "also write a page about the result")
TABLE_FORMAT = choice("format", ("csv", "tsv", "parquet"), "the format of the tables (csv)")
MAX_EDGES = Flag("max-edges", whole, "N", "the most edges in its table (1000000)")


def output(what: str, *more: Flag) -> Group:
    target = Flag("output", text, "OUTPUT", what, aliases=("-o",))
    return Group("output", (target, OVERWRITE, *more))


def seed(of_what: str) -> Flag:
    return Flag("seed", whole, "S", f"seed of {of_what} (0)", aliases=("--random-state",))


OUTCOME = Group(
    "how it ended",
    (
        Flag("summary", text, "FILE.json", "write how the run ended, and its warnings"),
        switch("fail-on-warnings", "exit with 4 after any warning about the data or the result"),
        Flag("allow-warning", text, "TEXT", "but not after one with this text", repeats=True),
    ),
)
RUNNING = Group(
    "where to run",
    (
        Flag("threads", count, "N", "on threads of this process (default: all granted cores)"),
        Flag("workers", count, "N", "on local worker processes"),
        Flag("scheduler", text, "ADDRESS", "on an existing Dask cluster"),
        Flag("scheduler-file", text, "FILE", "the same, by the file that its scheduler writes"),
        Flag("memory", text, "SIZE", "the limit of each worker or of this process, such as 4GB"),
        Flag("threads-per-worker", count, "N", "with --workers (default: a share of the cores)"),
        Flag("dashboard", text, "[HOST:]PORT", "with --workers: serve Dask's dashboard"),
        Flag("tls-ca-file", text, "FILE", "the authority that signed the cluster's certificates"),
        Flag("tls-cert", text, "FILE", "this client's certificate"),
        Flag("tls-key", text, "FILE", "its key, unless the certificate's file holds it"),
        Flag("worker-timeout", number, "SECONDS", "wait so long for a scheduler or worker (600)"),
    ),
)
MESSAGES = Group(
    "messages",
    (
        switch("quiet", "log only warnings and errors"),
        switch("progress", "show bars (default: on a terminal)"),
        switch("traceback", "show where an error arose"),
    ),
)
