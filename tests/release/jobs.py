"""What is held of release 0.1.0: its interface, and jobs whose results are in format_1/.

That release wrote format_1/ by running this file as it then was. The folder is never written again.
"""

import inspect
import json
import pickle
import warnings
from pathlib import Path

import numpy as np

import dask_npn as npn
from dask_npn._cli.options.commands import COMMANDS

RELEASED = Path(__file__).with_name("format_1")


def fitted(model, X):
    return model.fit(X).network_


def with_gaps(X):
    return np.where(np.arange(X.size).reshape(X.shape) % 13 == 0, np.nan, X)


def as_counts(X):
    return np.floor(np.exp(X))


JOBS = {
    "adaptive-dantzig": lambda X, **run: fitted(npn.AdaptiveDantzig(**run), X),
    "implicit": lambda X, **run: fitted(npn.Dantzig(0.2, form="implicit", batch_size=8, **run), X),
    "clime": lambda X, **run: fitted(npn.CLIME(**run), X),
    "adaptive-clime": lambda X, **run: fitted(npn.AdaptiveCLIME(0.15, **run), X),
    "kendall": lambda X, **run: fitted(npn.NeighborhoodLasso(correlation="kendall", **run), X),
    "normal-scores": lambda X, **run: fitted(npn.Dantzig(correlation="normal-scores", **run), X),
    "pearson": lambda X, **run: fitted(npn.Dantzig(correlation="pearson", **run), with_gaps(X)),
    "gaps": lambda X, **run: fitted(npn.AdaptiveDantzig(**run), with_gaps(X)),
    "counts": lambda X, **run: fitted(npn.AdaptiveDantzig(**run), as_counts(X)),
    "precomputed": lambda X, **run: fitted(
        npn.Dantzig(0.2, correlation="precomputed", **run), npn.correlation(X)
    ),
    "graphical-lasso": lambda X, **run: fitted(npn.GraphicalLasso(0.3, batch_size=4, **run), X),
    "path": lambda X, **run: npn.Dantzig(**run).path(X, [0.3, 0.2])[1],
    "ebic": lambda X, **run: fitted(npn.AdaptiveDantzig(npn.EBIC(n_alphas=6), **run), X),
    "stars": lambda X, **run: fitted(
        npn.Dantzig(npn.StARS(n_subsamples=3, n_alphas=5), random_state=1, **run), X
    ),
    "bootstrap": lambda X, **run: npn.bootstrap(npn.AdaptiveDantzig(**run), X, 3, random_state=1),
}


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    """Every public name with its parameters or bases, and every flag with what it takes."""
    found = {}
    for name in set(npn.__all__) - {"__version__"}:
        item = getattr(npn, name)
        if isinstance(item, type) and issubclass(item, BaseException):
            found[name] = [base.__name__ for base in item.__mro__ if base.__module__ == "builtins"]
            continue
        found[name] = parameters(item)
        for base in getattr(item, "__mro__", ()):
            for key, member in vars(base).items() if "dask_npn" in base.__module__ else ():
                if not key.startswith(("_", "set_")):
                    own = parameters(member) if inspect.isfunction(member) else []
                    found.setdefault(f"{name}.{key}", own)
    for name, command in COMMANDS.items():
        for flag in (*command.flags, *command.ignores):
            takes = "switch" if flag.is_switch else "values" if flag.repeats else "value"
            found[f"dask-npn {name} --{flag.name}"] = [takes, *flag.choices]
    return found


if __name__ == "__main__":
    assert npn.__version__ == "0.1.0"
    warnings.simplefilter("ignore")
    simulation = npn.simulate("2", 150, 20, transform=False, random_state=3)
    X = simulation.data.to_numpy().round(4)
    np.save(RELEASED / "X.npy", X)
    (RELEASED / "interface.json").write_text(json.dumps(interface(), sort_keys=True) + "\n")
    networks = {name: job(X, store=RELEASED / "store") for name, job in JOBS.items()}
    np.savez_compressed(
        RELEASED / "networks.npz", **{k: v.precision.toarray() for k, v in networks.items()}
    )
    objects = {
        "model": npn.AdaptiveDantzig(npn.EBIC(n_alphas=6)).fit(X),
        "network": JOBS["bootstrap"](X),
        "unfitted": [
            npn.CLIME(npn.CrossValidation(3)),
            npn.AdaptiveCLIME(npn.StARS(n_subsamples=3)),
            npn.Dantzig(),
            npn.NeighborhoodLasso(),
            npn.GraphicalLasso(),
        ],
        "plan": npn.Dantzig().plan(X),
        "simulation": npn.simulate("chain", 10, 4, random_state=0),
    }
    (RELEASED / "objects.pickle").write_bytes(pickle.dumps(objects))
