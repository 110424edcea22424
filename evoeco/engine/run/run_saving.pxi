cdef class Run(PooledRun):
    """Adds what checkpoints use."""

    cdef list _arrays(self, bint exact):
        """List the state's arrays: those that any engine can take over, and if `exact` the rest."""
        cdef State* state = &self.state
        cdef Pool* pool = state.pool
        cdef int size = self.model.size, sums = self.model.sum_count * self.model.stride
        cdef int interventions = self.model.intervention_count
        arrays = [
            ("occurrences", <size_t>state.occurrences, interventions, np.float64),
            ("truths", <size_t>state.truths, interventions, np.float64),
            ("variables", <size_t>state.variables, self.model.variable_count, np.float64),
        ]
        if pool == NULL:
            arrays += [
                ("born", <size_t>state.born, size, np.float64),
                ("lost", <size_t>state.lost, size, np.float64),
                ("bearers", <size_t>state.bearers, size, np.int32),
            ]
        if pool == NULL or exact:
            arrays += [
                ("counts", <size_t>state.counts, size, np.float64),
                ("peaks", <size_t>state.peaks, size, np.float64),
            ]
        if exact:
            arrays += [
                ("sums", <size_t>state.sums, sums, np.float64),
                ("marks", <size_t>state.marks, sums, np.float64),
                ("ceilings", <size_t>state.ceilings, LIST_LENGTH * self.model.timed, np.float64),
            ]
        if exact and pool != NULL and pool.recipes.meeting_count:
            boxes = 2 * pool.recipes.shape_count * pool.recipes.width
            arrays.append(("boxes", <size_t>pool.boxes, boxes, np.float64))
        return arrays

    def save(self):
        """Return the state as plain numbers, and as arrays."""
        cdef Pool* pool = self.state.pool
        cdef int at
        arrays = {
            name: copy_out(<void*><size_t>address, length, kind)
            for name, address, length, kind in self._arrays(True)
        }
        times, ends, ids, values, notes = [one.copy() for one in self.samples()]
        arrays |= {"sample_times": times, "sample_starts": np.append(0, ends), "sample_ids": ids}
        arrays |= {"sample_values": values, "sample_notes": notes}
        numbers = {"clock": self.state.clock, "spacing": self.sampler.spacing}
        numbers["used"] = self.model.used
        if pool != NULL:
            clones = self.clones()
            arrays |= {f"clone_{name}": np.array(clones[name]) for name in CLONE.names}
            arrays["clone_counts"] = copy_out(pool.counts, len(clones), np.float64)
            arrays["clone_peaks"] = self.peaks()
            bins = [
                (pool.bins[at].count, pool.bins[at].floor, pool.bins[at].ceiling)
                for at in range(pool.recipes.shape_count)
                if pool.ledger.crowded and pool.ledger.lined_up
            ]
            for at in range(len(bins)):
                arrays[f"bin_{at}"] = copy_out(pool.bins[at].members, pool.bins[at].count, np.intc)
            numbers["pool"] = {"ledger": pool.ledger, "plan": pool.plan, "bins": bins}
            numbers["pool"] |= {"housed": pool.housed, "drawn": pool.block.drawn or pool.redrawn}
        return numbers, arrays

    def load(self, numbers, arrays, bint exact):
        """Take over a saved state. If it is not `exact`, the pending event is drawn again."""
        cdef Sampler* sampler = &self.sampler
        clock = dict(self.state.clock)
        clock |= {name: one for name, one in numbers["clock"].items() if exact or name != "last"}
        if not 0 <= clock["drawn"] <= UNPRIMED:
            raise ValueError("the saved state is damaged")
        for name, address, length, kind in self._arrays(exact):
            if exact or name in arrays:
                copy_in(<void*><size_t>address, length, kind, arrays[name])
        fill(&sampler.times, arrays["sample_times"], np.float64)
        fill(&sampler.ends, arrays["sample_starts"][1:], np.int64)
        fill(&sampler.ids, arrays["sample_ids"], np.int32)
        fill(&sampler.values, arrays["sample_values"], np.int64)
        fill(&sampler.noted, arrays.get("sample_notes", ()), np.float64)
        self.state.clock = clock
        sampler.spacing, sampler.taken = numbers["spacing"], len(arrays["sample_times"])
        reschedule(sampler)
        survey(self.model, &self.state)
        if not exact:
            self.state.clock.span = 0
            self.interrupt()
        elif self.state.pool == NULL or not self.state.pool.ledger.crowded:
            refresh_jumps(self.model, &self.state)

    def load_types(self, lives, traits, clones, counts, peaks, saved):
        """Take over a history, its living clones, which have no rows yet, and any saved streams."""
        cdef Pool* pool = self.state.pool
        cdef int seat, seats = len(clones), founders = pool.founder_count
        ids = clones["id"]
        pool.ledger.seats = 0
        make_seats(pool, seats)
        fill(&pool.lives, lives, LIFE)
        fill(&pool.past_traits, traits.ravel(), np.float64)
        copy_in(pool.clones, seats, CLONE, clones)
        copy_in(pool.counts, seats, np.float64, counts)
        copy_in(pool.peaks, seats, np.float64, peaks)
        copy_in(pool.traits, seats * traits.shape[1], np.float64, traits[ids.clip(0)].ravel())
        pool.ledger.types, pool.ledger.seats = len(lives), seats
        pool.ledger.living = (counts > 0).sum()
        pool.ledger.mixed = pool.ledger.occupied = 0
        for seat in range(pool.room):
            pool.buckets[seat] = -1
        for seat in range(founders):
            self.state.families[seat] = pool.rows[seat].count = 0
        for seat in range(seats):
            pool.clones[seat].row = -1
            if pool.clones[seat].id >= 0:
                enter_in_index(pool, seat)
                self.state.families[pool.clones[seat].family] += pool.counts[seat]
        pool.housed = founders
        if saved is not None:
            pool.ledger.rng, pool.ledger.free = saved["ledger"]["rng"], saved["ledger"]["free"]
            pool.plan.rng, pool.redrawn = saved["plan"]["rng"], saved["drawn"]

    def refill(self, int slot):
        """Work out a row's entries again. Inherited payoffs must be in place."""
        fill_row(self.model, self.loops, &self.state, slot, -1)

    def load_pool(self, numbers, arrays):
        """Take over what else makes a pool go on bit for bit. Its clones must have their rows."""
        cdef Pool* pool = self.state.pool
        cdef int at
        saved = numbers["pool"]
        pool.ledger, pool.plan, pool.housed = saved["ledger"], saved["plan"], saved["housed"]
        self.tables.model.used = numbers["used"]
        for at, (count, floor, ceiling) in enumerate(saved["bins"]):
            reserve_bin(pool, at, max(count, ceiling))
            copy_in(pool.bins[at].members, count, np.intc, arrays[f"bin_{at}"])
            pool.bins[at].count, pool.bins[at].floor, pool.bins[at].ceiling = count, floor, ceiling
        pool.block.drawn, pool.redrawn = False, saved["drawn"]

    def gather(self):
        """Go on as a crowd, if the network can. Return whether it does."""
        cdef Pool* pool = self.state.pool
        cdef int seat
        if pool.recipes.meeting_count:
            pool.ledger.crowded, pool.housed = True, -1
            for seat in range(pool.founder_count):
                self.state.counts[seat] = 0
        return pool.ledger.crowded
