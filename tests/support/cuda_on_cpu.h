// Just enough of CUDA to run a kernel's own source on the processor. Each thread of a block is a
// fiber, and __syncthreads() hands over to the next, so a missing barrier gives wrong results.
#include <ucontext.h>

#include <functional>
#include <vector>

#define __global__
#define __shared__ static
#define __popcll __builtin_popcountll

static struct { unsigned x; } threadIdx, blockIdx, blockDim;

struct Fiber {
    ucontext_t context;
    bool done;
    char stack[32768];
};
static std::vector<Fiber> fibers;
static ucontext_t scheduler;
static std::function<void()> kernel_call;

static void __syncthreads() { swapcontext(&fibers[threadIdx.x].context, &scheduler); }

static void run_thread() {
    kernel_call();
    fibers[threadIdx.x].done = true;
}

// Returns false if some threads end while others wait at a barrier.
static bool run_grid(unsigned blocks, unsigned threads, std::function<void()> call) {
    kernel_call = call;
    blockDim.x = threads;
    fibers.resize(threads);
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
        for (Fiber& fiber : fibers) {
            getcontext(&fiber.context);
            fiber.context.uc_stack.ss_sp = fiber.stack;
            fiber.context.uc_stack.ss_size = sizeof fiber.stack;
            fiber.context.uc_link = &scheduler;
            fiber.done = false;
            makecontext(&fiber.context, run_thread, 0);
        }
        for (unsigned done = 0; done < threads;) {
            for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x) {
                swapcontext(&scheduler, &fibers[threadIdx.x].context);
                done += fibers[threadIdx.x].done;
            }
            if (done && done < threads) return false;
        }
    }
    return true;
}
