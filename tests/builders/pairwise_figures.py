"""Reading the pairwise plugin's figures."""


def checked(figure):
    assert "our choice" in " ".join(figure.get_supxlabel().split())
    return figure.axes


def ends(ax, width):
    """Return the last value of each type's line of this width: 1 for runs, 2 for the ODE."""
    return [line.get_ydata()[-1] for line in ax.lines if line.get_linewidth() == width]
