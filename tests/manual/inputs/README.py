"""Writes the files that the README takes its reader to have."""

import pandas as pd

import dask_npn as npn

X = npn.simulate("omics", 100, 300, random_state=0).data.to_pandas()
X = X.add_prefix("sample", axis="index")
X.T.to_csv("expression.csv", index_label="gene")
pd.DataFrame({"batch": ["May", "June"] * 50}, X.index).to_csv("samples.csv", index_label="sample")
