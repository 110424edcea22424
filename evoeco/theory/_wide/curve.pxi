# The path within one step of the solver, and the search for what happens on it.

cdef enum:
    POINTS = 13         # of a curve, at the solver's highest order
    DEEPEST = 70        # halvings of a step
    BRANCHES = 64       # pieces that are followed up while their bounds stay loose

# Counts are reported up to this, so that they stay finite.
cdef double GREATEST = 1e130


cdef class Curve:
    """The latest step as a Bezier curve, which lies within the box of its points.

    Args:
        chart: The coordinates.
        start: Their values before the first step.
        limits: `[row, gauge]`: the least and the greatest value that each may take, how far it
            may move in a step, and the value below which it is not watched.

    Attributes:
        size: The sum of the counts after the step.
        least: The least coordinate on a linear scale after it.
        stretch: The greatest one.
        fall: The least share that one has kept of its peak, if that was above `faint`.
    """

    cdef readonly double size, least, stretch, fall
    cdef Chart chart
    cdef const double[:, ::1] limits
    cdef double[:, ::1] points, box
    cdef double[::1] low, high, peaks
    cdef double[:, :, :, ::1] halves
    cdef Py_ssize_t degree
    cdef double faint

    def __init__(self, Chart chart, start, limits, double faint):
        self.chart, self.limits, self.faint, self.peaks = chart, limits, faint, start.copy()
        self.points, self.degree, self.halves = np.tile(start, (POINTS, 1)), 0, None
        self.box = np.empty((2, chart.values.shape[0]))
        self.low, self.high = np.empty((2, limits.shape[1]))

    def advance(self, const double[:, :] powers, double length):
        """Take the next step, whose path is `sum_p powers[k, p] x^p` for x from -length to 0."""
        cdef Py_ssize_t k, at, power, degree = powers.shape[1] - 1
        cdef double weight, y
        if powers.shape[0] != self.points.shape[1] or not 0 < degree < POINTS:
            raise IndexError("the polynomial does not fit")
        self.size, self.least, self.stretch, self.fall = 0, 0, 0, 1
        for k in range(powers.shape[0]):
            self.points[0, k] = self.points[self.degree, k]
            for at in range(degree):
                weight, y = 1, powers[k, 0]
                for power in range(at):
                    weight *= -length * (at - power) / (degree - power)
                    y += weight * powers[k, power + 1]
                self.points[degree - at, k] = y
            y = powers[k, 0]
            self.size += self.shown(k, y)
            if not self.chart.logged[k]:
                self.least, self.stretch = min(self.least, y), max(self.stretch, y)
                self.peaks[k] = max(self.peaks[k], y)
                if self.peaks[k] > self.faint:
                    self.fall = min(self.fall, y / self.peaks[k])
        self.degree = degree

    cdef double shown(self, Py_ssize_t k, double y) noexcept:
        if y <= LEAST_SHARE and not self.chart.logged[k]:
            return 0
        return min(plain(self.chart.count(k, y)), GREATEST)

    cdef double coordinate(self, Py_ssize_t k, double share) noexcept:
        cdef double row[POINTS]
        cdef Py_ssize_t level, at
        for at in range(self.degree + 1):
            row[at] = self.points[at, k]
        for level in range(self.degree):
            for at in range(self.degree - level):
                row[at] += share * (row[at + 1] - row[at])
        return row[0]

    def at(self, double share):
        """Return the coordinates at a share of the step."""
        return np.array([self.coordinate(k, share) for k in range(self.points.shape[1])])

    def counts(self, const double[:] times, double begin, double length):
        """Return `counts[time, type]` within the step, which begins then and is so long."""
        result = np.zeros((times.shape[0], self.chart.first_held))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t at, k
        for at in range(times.shape[0]):
            for k in range(self.points.shape[1]):
                out[at, self.chart.moving[k]] = self.shown(
                    k, self.coordinate(k, min((times[at] - begin) / length, 1))
                )
        return result

    def departure(self):
        """Find where a gauge first leaves its limits.

        Returns:
            The share of the step, the gauge and the coordinates just afterwards; or None.
        """
        cdef Py_ssize_t gauge, count = self.limits.shape[1]
        cdef const double[:, ::1] curve = self.points[:self.degree + 1]
        cdef double share, now
        self.chart.place(self.chart.gauges, &curve[0, 0])
        self.chart.gauges.run(-1, ZERO)
        for gauge in range(count):
            now = self.chart.reading(gauge)
            # One that rounding has left just outside may stay there.
            self.low[gauge] = max(min(now, self.limits[0, gauge]), now - self.limits[2, gauge])
            self.high[gauge] = min(max(now, self.limits[1, gauge]), now + self.limits[2, gauge])
            if not now >= self.limits[3, gauge]:
                self.low[gauge], self.high[gauge] = -INFINITY, INFINITY
        self.survey(curve)
        suspects, first = [gauge for gauge in range(count) if self.is_suspect(gauge)], None
        if suspects and self.halves is None:
            self.halves = np.empty((DEEPEST, 2, POINTS, curve.shape[1]))
        for gauge in suspects:
            point = np.empty((1, curve.shape[1]))
            self.survey(curve)
            share = self.search(curve, gauge, self.has_left(gauge), 0, BRANCHES, point)
            if share > 0 and (first is None or share < first[0]):
                first = share, gauge, point[0]
        return first

    cdef void survey(self, const double[:, ::1] curve) noexcept:
        """Bound the gauges over a curve, and read them at its end."""
        cdef double* least = &self.box[0, 0]
        cdef double* most = &self.box[1, 0]
        cdef double low, high
        cdef Py_ssize_t at, k
        cdef Inputs lows, highs
        self.chart.place(self.chart.gauges, &curve[curve.shape[0] - 1, 0])
        self.chart.gauges.run(-1, ZERO)
        for at in range(self.chart.values.shape[0]):
            least[at] = most[at] = plain(self.chart.gauges.inputs[at])
        for k in range(curve.shape[1]):
            low = high = curve[0, k]
            for at in range(curve.shape[0]):
                low, high = min(low, curve[at, k]), max(high, curve[at, k])
            least[self.chart.moving[k]] = max(plain(self.chart.count(k, low)), 1e-150)
            most[self.chart.moving[k]] = max(plain(self.chart.count(k, high)), 1e-150)
        for at in range(SOURCES):
            lows.sources[at], highs.sources[at] = least, most
        bound(self.chart.gauges.code, &lows, &highs, self.chart.gauges.intervals)

    cdef inline bint has_left(self, Py_ssize_t gauge) noexcept:
        cdef double reading = self.chart.reading(gauge)
        return reading < self.low[gauge] or reading > self.high[gauge]

    cdef inline bint is_suspect(self, Py_ssize_t gauge) noexcept:
        cdef Evaluator gauges = self.chart.gauges
        cdef Interval span = gauges.intervals[gauges.code.outputs[gauge]]
        return self.has_left(gauge) or span.low < self.low[gauge] or span.high > self.high[gauge]

    cdef double search(
        self, const double[:, ::1] curve, Py_ssize_t gauge, bint left, int depth, int branches,
        double[:, ::1] point,
    ) noexcept:
        """Return the share of a curve at which a gauge is first outside, or 0 if it never is."""
        cdef Py_ssize_t last = curve.shape[0] - 1, side, level, at, k
        cdef bint suspect[2]
        cdef bint outside[2]
        cdef double share
        if depth == DEEPEST or not (left or branches):
            if left:
                point[0, :] = curve[last]
            return left
        cdef double[:, ::1] early = self.halves[depth, 0, :last + 1]
        cdef double[:, ::1] late = self.halves[depth, 1, :last + 1]
        late[:, :] = curve
        for level in range(last + 1):  # de Casteljau's halving
            for k in range(curve.shape[1]):
                early[level, k] = late[0, k]
                for at in range(last - level):
                    late[at, k] = (late[at, k] + late[at + 1, k]) / 2
        for side in range(2):
            self.survey(late if side else early)
            suspect[side], outside[side] = self.is_suspect(gauge), self.has_left(gauge)
        if suspect[0] and suspect[1] and not outside[0]:
            branches //= 2
        for side in range(2):
            if suspect[side]:
                share = self.search(
                    late if side else early, gauge, outside[side], depth + 1, branches, point
                )
                if share > 0:
                    return (side + share) / 2
        return 0
