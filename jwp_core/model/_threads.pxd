# See threads.py. If no thread can be had, the caller does both halves.

ctypedef void* (*Half)(void*) noexcept nogil

cdef extern from *:
    """
    #include <pthread.h>
    static inline void jwp_in_halves(void* (*work)(void*), void* first, void* second, int threaded) {
        pthread_t thread;
        threaded = threaded && pthread_create(&thread, NULL, work, second) == 0;
        work(first);
        if (threaded) pthread_join(thread, NULL); else work(second);
    }
    """
    void in_halves "jwp_in_halves"(Half work, void* first, void* second, bint threaded)
