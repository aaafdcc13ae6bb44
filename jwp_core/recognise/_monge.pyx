"""Kernel of monge.py."""

import numpy as np

from jwp_core.model._kernel cimport *

cdef enum:
    UNLIMITED = -1


cdef enum Fit:
    NOT_MONGE
    MONGE
    FRUSTRATING  # Monge, but not in the directions that earlier tables ask for


cdef struct Line:  # a row or a column of the table at hand
    int128 cost  # its own part of the table
    int128 mixed  # for a column: the second differences up to it, over the rows so far
    int64_t offset
    int32_t literal  # true from this line on
    int32_t low, high  # for a row: its first and last finite column
    bint finite


cdef class Translator:
    cdef list arena
    cdef object number_type
    cdef const int32_t* first
    cdef const int32_t* rank
    cdef const int32_t* nodes
    cdef uint8_t* unsupported
    cdef int32_t* camp  # union-find on 2v for each variable, and 2v + 1 for its reversal
    cdef int128* slope
    cdef int128* constant  # of the component at hand
    cdef uint64_t* table
    cdef Line* rows
    cdef Line* columns
    cdef int32_t* ends
    cdef int128* capacities
    cdef int64_t room, table_room
    cdef object table_array, camp_array
    cdef readonly int32_t torn
    cdef readonly int64_t edge_count
    cdef readonly uint64_t penalty
    cdef readonly object end_array, capacity_array, slope_array, constant_array, misfit

    def __init__(self, instance, rank_array, node_array, int32_t component_count, number_type):
        """`rank_array` numbers each variable's values that are not banned; `node_array` starts its thresholds."""
        self.arena, self.number_type = [instance, rank_array, node_array], number_type
        self.first, self.rank, self.nodes = i32(instance.first), i32(rank_array), i32(node_array)
        self.unsupported = <uint8_t*>scratch(self.arena, node_array[-1] + len(node_array), 1)
        self.slope_array = np.zeros(node_array[-1], number_type)
        self.constant_array = np.zeros(component_count, number_type)
        self.slope = <int128*>address(self.slope_array, 16)
        self.rows = <Line*>scratch(self.arena, instance.sizes.max(), sizeof(Line))
        self.columns = <Line*>scratch(self.arena, instance.sizes.max(), sizeof(Line))
        self.end_array, self.capacity_array = np.zeros((0, 2), np.int32), np.zeros((0, 2), number_type)
        self.penalty, self.misfit, self.torn = 1, (), -1
        self.camp_array = np.arange(2 * instance.variable_count, dtype=np.int32)
        self.camp = i32(self.camp_array)

    cdef int reserve(self, int64_t more) except -1:
        if self.edge_count + more > self.room:
            self.room = max(2 * self.room, self.edge_count + more)
            ends, capacities = np.empty((self.room, 2), np.int32), np.empty((self.room, 2), self.number_type)
            ends[: self.edge_count] = self.end_array[: self.edge_count]
            capacities[: self.edge_count] = self.capacity_array[: self.edge_count]
            self.end_array, self.capacity_array = ends, capacities
            self.ends, self.capacities = i32(ends), <int128*>address(capacities, 16)
        return 0

    cdef inline int join(self, int32_t tail, int32_t head, int128 forward, int128 backward) except -1:
        if self.edge_count == self.room:
            self.reserve(1)
        self.ends[2 * self.edge_count], self.ends[2 * self.edge_count + 1] = tail, head
        self.capacities[2 * self.edge_count], self.capacities[2 * self.edge_count + 1] = forward, backward
        self.edge_count += 1
        return 0

    cdef inline void charge(self, int32_t literal, int128 cost) noexcept:
        if literal & 1:
            self.slope[literal >> 1] += cost
        else:
            self.slope[literal >> 1] -= cost
            self.constant[0] += cost

    cdef int32_t supported(self, Line* lines, int32_t variable, int64_t stride) noexcept:
        """Keeps the lines that have a finite cost, and returns their number. The others' values are banned."""
        cdef int32_t value, kept = 0, base = self.nodes[variable]
        for value in range(self.nodes[variable + 1] - base + 1):
            if lines[value].finite:
                lines[kept].offset, lines[kept].literal = value * stride, 2 * (base + value) - 1
                kept += 1
            else:
                self.unsupported[base + variable + value] = True
        return kept

    cdef int add_table(self, int32_t variable, int32_t other, int32_t height, int32_t width) except -1:
        """Tries the table as it is, and with its columns reversed. Returns a Fit."""
        cdef int32_t a, b
        cdef bint turned = False
        cdef int64_t edges = self.edge_count
        cdef Line* columns = self.columns
        for b in range(width):
            columns[b].finite = False
        for a in range(height):
            self.rows[a].finite = False
            for b in range(width):
                if self.table[<int64_t>a * width + b] != BAN:
                    self.rows[a].finite = columns[b].finite = True
        height, width = self.supported(self.rows, variable, width), self.supported(columns, other, 1)
        if not height:
            return MONGE
        if not self.is_monge(height, width):
            turned = True
            for b in range(width // 2):
                columns[b].offset, columns[width - 1 - b].offset = columns[width - 1 - b].offset, columns[b].offset
            for b in range(1, width):  # at most this value: not at least the next
                columns[b].literal = 2 * (self.nodes[other] + <int32_t>columns[b].offset)
            if not self.is_monge(height, width):
                return NOT_MONGE
        self.add_monge(height, width)
        if self.edge_count > edges:
            a, b = find_root(self.camp, 2 * variable), find_root(self.camp, 2 * other + turned)
            if a == b ^ 1:
                return FRUSTRATING
            self.camp[max(a, b)], self.camp[max(a, b) ^ 1] = min(a, b), min(a, b) ^ 1
        return MONGE

    cdef inline int128 gain(self, int32_t a, int32_t b) noexcept:
        """What the square that ends here saves on its diagonal."""
        cdef const uint64_t* upper = self.table + self.rows[a - 1].offset
        cdef const uint64_t* lower = self.table + self.rows[a].offset
        cdef int64_t left = self.columns[b - 1].offset, right = self.columns[b].offset
        return <int128>upper[right] + <int128>lower[left] - <int128>upper[left] - <int128>lower[right]

    cdef bint is_monge(self, int32_t height, int32_t width) noexcept:
        """The finite costs must form a staircase, and no square within it may lose on its diagonal."""
        cdef int32_t a, b, finite
        cdef Line* row
        for a in range(height):
            row, finite = self.rows + a, 0
            for b in range(width):
                if self.table[row.offset + self.columns[b].offset] != BAN:
                    row.high, finite = b, finite + 1
                    if finite == 1:
                        row.low = b
            if finite != row.high - row.low + 1:
                return False
            if a:
                if row.low < row[-1].low or row.high < row[-1].high:
                    return False
                for b in range(row.low + 1, row[-1].high + 1):
                    if self.gain(a, b) < 0:
                        return False
        return True

    cdef int add_monge(self, int32_t height, int32_t width) except -1:
        """An edge per square that gains and per step of the staircase. What remains is a cost per row and column."""
        cdef int32_t a, b, known = -1
        cdef int128 gain, forward, along, rest
        cdef Line* row
        cdef Line* columns = self.columns
        for b in range(width):
            columns[b].mixed = 0
        for a in range(height):
            row, along = self.rows + a, 0
            if a and row.low > row[-1].low:
                self.join(row.literal, columns[row.low].literal, UNLIMITED, 0)
            if a and row.high > known:
                self.join(columns[known + 1].literal, row.literal, UNLIMITED, 0)
            row.cost = 0
            for b in range(row.low, width):
                gain = self.gain(a, b) if row.low < b <= known else 0
                if gain:
                    # Any split is right. One that follows the table leaves the least for the flow to move.
                    forward = gain >> 1
                    if height == 2 and width == 2:
                        forward = <int128>self.table[row.offset + columns[0].offset]
                        forward += (gain - forward - <int128>self.table[row[-1].offset + columns[1].offset]) >> 1
                        forward = min(max(forward, 0), gain)
                    self.join(row.literal, columns[b].literal, forward, gain - forward)
                    self.charge(row.literal, -forward)
                    self.charge(columns[b].literal, forward - gain)
                    along += gain
                columns[b].mixed += along
                if b <= row.high:
                    rest = <int128>self.table[row.offset + columns[b].offset] + columns[b].mixed
                    if b > known:
                        columns[b].cost = rest - row.cost
                    elif b == row.low:
                        row.cost = rest - columns[b].cost
            known = row.high
        self.constant[0] += self.rows[0].cost + columns[0].cost
        for a in range(1, height):
            self.charge(self.rows[a].literal, self.rows[a].cost - self.rows[a - 1].cost)
        for b in range(1, width):
            self.charge(columns[b].literal, columns[b].cost - columns[b - 1].cost)
        return 0

    def add_pairs(self, instance, component_array, fit_array, frustrated_array, int64_t work, int64_t most_cells):
        """Unmarks in `fit_array` each component with a table that is not Monge, or is too dear to look at.

        Marks the frustrated ones in `frustrated_array`, and unmarks those too unless they were marked at the start.
        """
        expected = frustrated_array.copy()
        cdef const uint8_t* tolerated = u8(expected)
        cdef uint8_t* frustrated = u8(frustrated_array)
        cdef const int32_t* pairs = i32(instance.pairs)
        cdef const uint64_t* weights = u64(instance.pair_weights)
        cdef const int32_t* variable_of = i32(instance.variable_of)
        cdef const int32_t* component_of = i32(component_array)
        cdef uint8_t* fits = u8(fit_array)
        cdef int128* constants = <int128*>address(self.constant_array, 16)
        cdef list arena = []
        cdef int32_t total = len(instance.pairs), start = 0, end, i, pair
        cdef int32_t variable, other, component, a, b, height, width, fit
        cdef int32_t* latest = filled(arena, instance.variable_count, -1)
        cdef int32_t* earlier = filled(arena, total, 0)
        cdef int64_t cell, cells
        self.reserve(total + len(self.slope_array))
        while start < total:
            variable, end = variable_of[pairs[2 * start]], start
            component, height = component_of[variable], self.nodes[variable + 1] - self.nodes[variable] + 1
            while end < total and self.first[variable] <= pairs[2 * <int64_t>end] < self.first[variable + 1]:
                if fits[component]:
                    other = variable_of[pairs[2 * <int64_t>end + 1]]
                    earlier[end], latest[other] = latest[other], end
                end += 1
            self.constant = constants + component
            for i in range(start, end):
                if not fits[component]:
                    break
                other = variable_of[pairs[2 * <int64_t>i + 1]]
                if latest[other] < start:
                    continue
                width = self.nodes[other + 1] - self.nodes[other] + 1
                cells = <int64_t>height * width
                if cells > min(work, most_cells):
                    fits[component], self.misfit = False, self.misfit or (variable, other, True)
                    break
                work -= cells
                if cells > self.table_room:
                    self.table_array, self.table_room = np.empty(cells, np.uint64), cells
                    self.table = u64(self.table_array)
                for cell in range(cells):
                    self.table[cell] = 0
                pair, latest[other] = latest[other], -1
                while pair >= start:
                    a, b = self.rank[pairs[2 * <int64_t>pair]], self.rank[pairs[2 * <int64_t>pair + 1]]
                    if a >= 0 and b >= 0:
                        self.table[<int64_t>a * width + b] = weights[pair]
                        if weights[pair] != BAN:
                            self.penalty = capped_sum(self.penalty, weights[pair])
                    pair = earlier[pair]
                fit = self.add_table(variable, other, height, width)
                if fit == FRUSTRATING:
                    fits[component], frustrated[component], self.torn = tolerated[component], True, variable
                elif fit == NOT_MONGE:
                    fits[component], self.misfit = False, self.misfit or (variable, other, False)
            start = end

    def reversed_variables(self):
        cdef int32_t variable
        for variable in range(<int32_t>len(self.camp_array) // 2):
            self.camp[2 * variable] = find_root(self.camp, 2 * variable)
        return self.camp_array[::2] & 1 == 1

    def add_values(self, instance, component_array):
        """After the pairs: the unary costs, the penalties, and the order of each variable's thresholds."""
        cdef const uint64_t* unary = u64(instance.unary)
        cdef const int32_t* component_of = i32(component_array)
        cdef int128* constants = <int128*>address(self.constant_array, 16)
        cdef int32_t variable, point, node
        cdef int128 cost, before = 0
        for point in range(<int32_t>instance.point_count):
            if self.rank[point] >= 0:
                self.penalty = capped_sum(self.penalty, unary[point])
        for variable in range(<int32_t>instance.variable_count):
            for point in range(self.first[variable], self.first[variable + 1]):
                if self.rank[point] < 0:
                    continue
                node = self.nodes[variable] + self.rank[point] - 1
                cost = self.penalty if self.unsupported[node + variable + 1] else unary[point]
                if self.rank[point]:
                    self.slope[node] += cost - before
                else:
                    constants[component_of[variable]] += cost
                if self.rank[point] > 1:
                    self.join(2 * node + 1, 2 * node - 1, UNLIMITED, 0)
                before = cost
