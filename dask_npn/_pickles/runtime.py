"""Plans, and the ranks that a lazy correlation matrix keeps in a store."""

PLACES = {
    "_execution.plan:Plan": ":Plan",
    "_execution.stored_rows:StoredRows": "_stages.scores.stored_rows:StoredRows",
}
