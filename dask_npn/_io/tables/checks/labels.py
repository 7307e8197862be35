"""Whether the right column names the rows, and the right row names the columns."""

from collections import Counter

from dask_npn._io import orientation
from dask_npn._io.tables import vocabulary
from dask_npn._io.tables.checks.glimpse import Glimpse
from dask_npn._io.tables.doubts import Doubt
from dask_npn._io.tables.layout.measures import Measures, several_measures, spread
from dask_npn._io.tables.layout.preview import distinct_share, is_whole, steps_of
from dask_npn._messages import Option, compose, listing


def check_unnamed_rows(glimpse: Glimpse) -> None:
    """In a table without names, the first column of data may be that of the names."""
    preview = glimpse.preview
    roles = glimpse.roles
    left_out = glimpse.left_out
    options = glimpse.request.options
    if roles.label is not None or options.row_names is not None or options.values:
        return
    first = int(roles.data[0])
    name = preview.name(first)
    cells = preview.cells(first)
    if len(cells) <= 2 or not is_whole(cells) or distinct_share(cells) < 1:
        return
    is_suspect = name in left_out.suspects
    if is_suspect and vocabulary.describes_samples(name):
        return  # the doubt about annotations names it
    others_are_whole = all(is_whole(preview.cells(k)) for k in roles.data[1:6])
    if roles.in_rows or is_suspect or steps_of(cells) == {1} or not others_are_whole:
        left_out.suspects = [other for other in left_out.suspects if other != name]
        problem = (
            f"Column {first + 1} of {glimpse.request.origin} was read as data, but may hold the "
            f"names of the rows ({listing(cells[:3])})."
        )
        otherwise = compose(
            "If column {k} is data, pass {option}.", k=first + 1, option=Option("row_names", False)
        )
        glimpse.request.doubt(Doubt(problem, {"row_names": first + 1}, otherwise))


def check_row_names(glimpse: Glimpse) -> None:
    """A column that was left out may name the rows better than the one that was taken."""
    preview = glimpse.preview
    roles = glimpse.roles
    request = glimpse.request
    if request.options.row_names is not None or preview.described or not preview.headings:
        return
    names = glimpse.row_names
    are_text = names is not None and not is_whole(names)
    is_headed = orientation.hints_at_variables if roles.in_rows else orientation.hints_at_samples
    corner = glimpse.corner
    if are_text and (not corner or orientation.names_rows(corner) or is_headed(corner)):
        return
    if are_text and roles.in_rows and distinct_share(names or []) > 0.5:
        return
    if not roles.in_rows and orientation.names_rows(glimpse.corner):
        return  # samples often have numbers for names

    for position in roles.annotations[:50]:
        heading = preview.name(position)
        cells = preview.cells(position)
        if heading in (request.options.annotations or ()) or preview.numbers[position]:
            continue
        # Variables always have names, so any are better than none.
        looks_right = roles.in_rows and not are_text
        looks_right = looks_right and (names is None or bool(orientation.variable_like(cells)))
        if distinct_share(cells) == 1 and (is_headed(heading) or looks_right):
            taken = "no names" if names is None else f"the names {listing(names[:3])}"
            problem = (
                f"The rows of {request.origin} were given {taken}, but its column {heading!r} "
                "seems to name them."
            )
            present = Option("row_names", False if roles.label is None else roles.label + 1)
            otherwise = compose("If it does not, pass {option}.", option=present)
            request.doubt(Doubt(problem, {"row_names": heading}, otherwise))
            return


def check_repeated_samples(glimpse: Glimpse) -> None:
    """Columns that are samples should have a name each, which another row may hold."""
    request = glimpse.request
    repeated = [name for name, count in Counter(glimpse.names).items() if name and count > 1]
    if not glimpse.roles.in_rows or not repeated:
        return
    problem = f"These names of samples are repeated in {request.origin}: {listing(repeated)}."
    may_advise = not request.options.values and request.options.header is None
    for number, row in glimpse.preview.other_headings.items() if may_advise else ():
        others = spread([row[k] for k in glimpse.positions])
        n_others = len(set(others))
        n_pairs = len(set(zip(glimpse.names, others, strict=True)))
        if n_others == len(others):
            request.doubt(Doubt(f"{problem} Row {number} tells them apart.", {"header": number}))
            return
        if n_pairs == len(others) == n_others * len(repeated):
            measures = list(dict.fromkeys(others))
            request.doubt(several_measures(Measures(measures[0], measures), request.origin))
            return
    request.note(f"{problem} Each column was read as a sample of its own.")
