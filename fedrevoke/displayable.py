"""Lets a result show itself as tables in Jupyter."""


class Displayable:
    def _repr_html_(self) -> str:
        from fedrevoke.views.notebook import as_html

        return as_html(self)
