# A binary heap of (key, item), least key first. Its user provides the memory, and the types `amount` and `index`.

cdef packed struct Offer:
    amount key
    index item


cdef struct Heap:
    Offer* offers
    int64_t size


cdef inline void push(Heap* heap, amount key, index item) noexcept:
    cdef int64_t place = heap.size
    heap.size += 1
    while place and heap.offers[(place - 1) >> 1].key > key:
        heap.offers[place] = heap.offers[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap.offers[place].key, heap.offers[place].item = key, item


cdef inline Offer pop(Heap* heap) noexcept:
    cdef Offer* offers = heap.offers
    cdef Offer least = offers[0]
    heap.size -= 1
    cdef Offer last = offers[heap.size]
    cdef int64_t place = 0, below = 1
    while below < heap.size:
        below += below + 1 < heap.size and offers[below + 1].key < offers[below].key
        if last.key <= offers[below].key:
            break
        offers[place] = offers[below]
        place, below = below, 2 * below + 1
    offers[place] = last
    return least
