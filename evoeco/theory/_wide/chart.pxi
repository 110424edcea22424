# The solver's coordinates.

cdef double STEEPEST = 1e150
# A count on the linear scale is at least this share of its unit, so that it is never lacking.
cdef double LEAST_SHARE = 1e-60


cdef class Chart:
    """Gives each moving input a coordinate y, as `unit * exp(y)` if logged, or else `unit * y`.

    The inputs are `values * exp(depths)`, which for the moving ones are their units. The others
    may be changed in `values` between calls. Those from `first_held` on are the held switches.
    """

    cdef Evaluator drift, gauges
    cdef double[::1] values
    cdef Py_ssize_t[::1] moving
    cdef unsigned char[::1] logged
    cdef double[:, ::1] memory
    cdef Wide* units
    cdef Py_ssize_t first_held

    def __init__(self, drift, gauges, values, depths, moving, logged, first_held):
        self.drift, self.gauges, self.values, self.moving = drift, gauges, values, moving
        self.logged, self.first_held = logged.view(np.uint8), first_held
        self.memory = np.empty((len(values), 2))
        self.units = <Wide*>&self.memory[0, 0]
        cdef Py_ssize_t at
        cdef const double[::1] given = depths
        for at in range(given.shape[0]):
            self.units[at] = times(wide(self.values[at], 0), grown(given[at]))

    cdef Wide count(self, Py_ssize_t k, double y) noexcept:
        cdef Wide factor = grown(y) if self.logged[k] else wide(max(y, LEAST_SHARE), 0)
        return times(self.units[self.moving[k]], factor)

    cdef void place(self, Evaluator target, const double* y) noexcept:
        cdef Py_ssize_t at
        for at in range(self.values.shape[0]):
            target.inputs[at] = self.units[at] if at < self.first_held else wide(self.values[at], 0)
        for at in range(self.moving.shape[0]):
            target.inputs[self.moving[at]] = self.count(at, y[at])

    cdef inline Wide stretch(self, Evaluator target, Py_ssize_t k) noexcept:
        """Return the slope of a count by its coordinate."""
        return target.inputs[self.moving[k]] if self.logged[k] else self.units[self.moving[k]]

    cdef void run_drift(self, const double* y) noexcept:
        self.place(self.drift, y)
        self.drift.run(-1, ZERO)
        cdef Py_ssize_t at, k
        for k in range(self.moving.shape[0]):
            if isnan(self.drift.output(self.moving[k]).digits):
                # A branch that is held may be undefined just beyond its threshold.
                for at in range(self.first_held, self.values.shape[0]):
                    self.drift.inputs[at] = Wide(NAN, 0)
                self.drift.run(-1, ZERO)
                break

    def slope(self, time, const double[::1] y):
        """Return dy/dt."""
        result = np.empty(y.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t k
        self.run_drift(&y[0])
        for k in range(y.shape[0]):
            out[k] = plain(over(self.drift.output(self.moving[k]), self.stretch(self.drift, k)))
            if fabs(out[k]) > STEEPEST:
                out[k] = copysign(STEEPEST, out[k])
        return result

    def jacobian(self, time, const double[::1] y):
        """Return the derivative of dy/dt, with zero where it has none: it only steers."""
        cdef double[:, ::1] out = np.empty((y.shape[0], y.shape[0]))
        cdef Py_ssize_t row, k
        cdef Wide rise
        self.run_drift(&y[0])
        for k in range(y.shape[0]):
            PyErr_CheckSignals()
            self.drift.run(self.moving[k], self.stretch(self.drift, k))
            for row in range(y.shape[0]):
                rise = self.drift.rise(self.moving[row])
                if row == k and self.logged[k]:
                    rise = minus(rise, self.drift.output(self.moving[k]))
                out[row, k] = plain(over(rise, self.stretch(self.drift, row)))
                if not fabs(out[row, k]) < STEEPEST:
                    out[row, k] = 0
        return np.asarray(out)

    def point(self, const double[::1] y):
        """Return `[value or depth, input]`, without the held switches."""
        cdef double[:, ::1] out = np.empty((2, self.first_held))
        cdef Py_ssize_t at
        self.place(self.drift, &y[0])
        for at in range(self.first_held):
            write(self.drift.inputs[at], &out[0, at], &out[1, at])
        return np.asarray(out)

    cdef double reading(self, Py_ssize_t gauge) noexcept:
        cdef Wide value = self.gauges.output(gauge)
        return plain(value) or (value.digits and copysign(5e-324, value.digits))

    def readings(self, const double[::1] y):
        """Return the gauges' values. Those that underflow keep their sign."""
        self.place(self.gauges, &y[0])
        self.gauges.run(-1, ZERO)
        return np.array([self.reading(at) for at in range(self.gauges.code.output_count)])

    def normal(self, const double[::1] y, Py_ssize_t gauge):
        """Return the direction in which a gauge rises most, with a largest entry of about one."""
        cdef double[:, ::1] out = np.empty((y.shape[0], 2))
        cdef Py_ssize_t k
        cdef Wide rise, largest = ZERO
        self.place(self.gauges, &y[0])
        for k in range(y.shape[0]):
            self.gauges.run(self.moving[k], self.stretch(self.gauges, k))
            rise = self.gauges.rise(gauge)
            out[k, 0], out[k, 1] = rise.digits, rise.octaves
            largest = plus(largest, Wide(fabs(rise.digits), rise.octaves))
        return np.array(
            [plain(over(Wide(out[k, 0], out[k, 1]), largest)) for k in range(y.shape[0])]
        )
