"""Estimators, selectors, errors and their messages. A place without a module is a public name."""

PLACES = {
    "_estimators.graphical_lasso:GraphicalLasso": ":GraphicalLasso",
    "_estimators.nodewise:AdaptiveCLIME": ":AdaptiveCLIME",
    "_estimators.nodewise:AdaptiveDantzig": ":AdaptiveDantzig",
    "_estimators.nodewise:CLIME": ":CLIME",
    "_estimators.nodewise:Dantzig": ":Dantzig",
    "_estimators.nodewise:NeighborhoodLasso": ":NeighborhoodLasso",
    "_selection.selectors:CrossValidation": ":CrossValidation",
    "_selection.selectors:EBIC": ":EBIC",
    "_selection.selectors:StARS": ":StARS",
    "_messages:Message": "_messages:Message",
    "_messages:Option": "_messages:Option",
    "_messages:Phrase": "_messages:Phrase",
}
