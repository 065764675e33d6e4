/* Workloads with several threads. Each works on a copy of its stream in its own stack, so that the
 * only cache lines that threads share are the ones the allocator makes them share. */
#include <semaphore.h>

#include "workloads.h"

enum {
    BATCHES = 1000,
    BATCH_BLOCKS = 1000,
    QUEUE_BATCHES = 16
};

/* The semaphores order every access to `batches`. */
static struct {
    struct block *batches[QUEUE_BATCHES];
    sem_t filled, vacant;
} queue;

static void *produce(void *unused)
{
    struct stream stream = {2, 0};
    for (size_t sent = 0; sent < BATCHES; sent++) {
        struct block *batch = make_table(BATCH_BLOCKS);
        for (size_t i = 0; i < BATCH_BLOCKS; i++)
            batch[i] = make_block(&stream, pick_size(&stream, SMALL_SIZES));
        sem_wait(&queue.vacant);
        queue.batches[sent % QUEUE_BATCHES] = batch;
        sem_post(&queue.filled);
    }
    return unused;
}

void producer_consumer(struct stream *stream)
{
    sem_init(&queue.filled, 0, 0);
    sem_init(&queue.vacant, 0, QUEUE_BATCHES);
    pthread_t producer = start_thread(produce, NULL);
    for (size_t received = 0; received < BATCHES; received++) {
        sem_wait(&queue.filled);
        struct block *batch = queue.batches[received % QUEUE_BATCHES];
        sem_post(&queue.vacant);
        drop_table(stream, batch, BATCH_BLOCKS);
    }
    pthread_join(producer, NULL);
}

struct worker {
    pthread_t thread;
    struct stream stream;
    struct block *table;
    size_t count, steps;
};

static void *work(void *argument)
{
    struct worker *worker = argument;
    struct stream stream = worker->stream;
    churn(&stream, worker->table, worker->count, SMALL_SIZES, worker->steps);
    worker->stream = stream;
    return NULL;
}

/* Keeps `threads` threads churning `count` blocks each. A thread ends after `steps`, and the next
 * of its `generations` inherits the blocks. */
static void run_workers(struct stream *stream, size_t threads, size_t generations, size_t count,
                        size_t steps)
{
    struct worker *workers = checked(calloc(threads, sizeof *workers));
    for (size_t i = 0; i < threads; i++)
        workers[i] = (struct worker){
            .stream = {i, 0}, .table = make_table(count), .count = count, .steps = steps};
    for (size_t generation = 0; generation <= generations; generation++) {
        for (struct worker *worker = workers; worker < workers + threads; worker++) {
            if (generation > 0)
                pthread_join(worker->thread, NULL);
            if (generation < generations)
                worker->thread = start_thread(work, worker);
        }
    }
    for (size_t i = 0; i < threads; i++) {
        stream->checksum += workers[i].stream.checksum;
        drop_table(stream, workers[i].table, count);
    }
    free(workers);
}

void thread_relay(struct stream *stream)
{
    run_workers(stream, 4, 250, 2000, 5000);
}

void many_threads(struct stream *stream)
{
    run_workers(stream, 64, 1, 4000, 110000);
}
