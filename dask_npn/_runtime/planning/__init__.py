"""From what a table of scores needs to a `Plan` of its memory, disk and tasks.

A caller fills in `needs.Needs` and hands it to `Job.plan`. `planner.make_plan` then weighs the
sizes in `budget` against the workers' `memory` and the `disk`, and makes the `choices` that a
`plan.Plan` records. `footprint` says what those choices take, and `refusals` says why a job
cannot run.
"""
