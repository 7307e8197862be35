"""For the API page: Griffe reads source files, and so would miss what `inherit_docs` fills in."""

import griffe


class InheritedDocstrings(griffe.Extension):
    def on_instance(self, *, obj, agent, **_):
        decorators = getattr(obj, "decorators", ())
        if any(decorator.callable_path.endswith(".inherit_docs") for decorator in decorators):
            obj.docstring.value = griffe.dynamic_import(obj.path).__doc__.strip()
