"""Reading what a plot shows."""

import io

from matplotlib.figure import Figure


def new_axes():
    return Figure().subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def note_of(ax):
    return " ".join(
        text.get_text().replace("\n", " ") for text in ax.texts if text.get_gid() == "note"
    )


def names_in(ax):
    """Return the names that are written into the data."""
    return [one.get_text() for one in ax.texts if one.get_visible() and one.get_gid() != "note"]


def rendered_text(ax):
    """Return the figure as SVG, in which plain text stays whole and a formula falls apart."""
    import matplotlib

    buffer = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(buffer, format="svg")
    return buffer.getvalue()
