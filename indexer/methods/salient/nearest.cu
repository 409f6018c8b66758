// Label each reference frame with its nearest query frame. See nearest.py for the definition.
//
// A thread keeps one reference frame in registers. The block copies the query frames into shared
// memory, a batch at a time, and all its threads then read the same one at once.

#define WORDS 12
#define BATCH 256

typedef unsigned long long word;

extern "C" __global__ void nearest(
    const word* references, int reference_count, const word* queries, int query_count,
    int* labels, int* shared_tiles)
{
    __shared__ word batch[BATCH * WORDS];

    const long long frame = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    // A thread past the last frame still has to copy its share and reach each barrier.
    const bool active = frame < reference_count;
    word own[WORDS];
#pragma unroll
    for (int w = 0; w < WORDS; ++w) own[w] = active ? references[frame * WORDS + w] : 0;

    int most = 0, label = -1;
    for (int first = 0; first < query_count; first += BATCH) {
        const int size = query_count - first < BATCH ? query_count - first : BATCH;
        for (int i = threadIdx.x; i < size * WORDS; i += blockDim.x)
            batch[i] = queries[(long long)first * WORDS + i];
        __syncthreads();

        for (int query = 0; query < size; ++query) {
            int count = 0;
#pragma unroll
            for (int w = 0; w < WORDS; ++w) count += __popcll(own[w] & batch[query * WORDS + w]);
            if (count > most) {
                most = count;
                label = first + query;
            }
        }
        __syncthreads();
    }

    if (active) {
        labels[frame] = label;
        shared_tiles[frame] = most;
    }
}
