/* An allocator that puts an unreadable page right after each block that NumPy or Numba asks for, or with GUARD=before
 * right before it. A vector that strays from its array then ends the process. For Linux with glibc:
 *
 *     gcc -O2 -shared -fPIC -o guard.so tests/guard_pages.c && LD_PRELOAD=$PWD/guard.so pytest
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define PAGE 4096UL
#define ARENA (1UL << 45)
#define MOST_BLOCKS 12000 /* a process may have 65,530 mappings, and a block takes four */

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t), __libc_free(void *);

static char *arena;
static size_t used, blocks;
static int before;

__attribute__((constructor)) static void reserve(void) {
    before = getenv("GUARD") && !strcmp(getenv("GUARD"), "before");
    arena = mmap(0, ARENA, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

static int wanted(void *caller) {
    struct dl_find_object found;
    if (!arena || blocks > MOST_BLOCKS || _dl_find_object(caller, &found)) return 0;
    const char *library = ((const char **)found.dlfo_link_map)[1];
    return strstr(library, "_multiarray_umath") || strstr(library, "_nrt_python");
}

static int ours(void *block) { return arena && (size_t)((char *)block - arena) < ARENA; }
static size_t pages(size_t size) { return (size + PAGE - 1) / PAGE * PAGE; }
static size_t *header(void *block) { return (size_t *)((size_t)block / PAGE * PAGE - 2 * PAGE); }

/* A page that holds the size, a guard, the block, and a guard. */
static void *guarded(size_t size) {
    size += !size;
    char *start = arena + __sync_fetch_and_add(&used, pages(size) + 3 * PAGE);
    if (mprotect(start, PAGE, PROT_READ | PROT_WRITE)) return 0;
    if (mprotect(start + 2 * PAGE, pages(size), PROT_READ | PROT_WRITE)) return 0;
    __sync_fetch_and_add(&blocks, 1);
    *(size_t *)start = size;
    return start + 2 * PAGE + (before ? 0 : pages(size) - size);
}

void *malloc(size_t size) { return wanted(__builtin_return_address(0)) ? guarded(size) : __libc_malloc(size); }

void *calloc(size_t count, size_t size) {
    return wanted(__builtin_return_address(0)) ? guarded(count * size) : __libc_calloc(count, size);
}

void free(void *block) {
    if (!ours(block)) return __libc_free(block);
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
    mmap(header(block), pages(*header(block)) + 2 * PAGE, PROT_NONE, flags, -1, 0);
    __sync_fetch_and_sub(&blocks, 1);
}

void *realloc(void *block, size_t size) {
    if (!ours(block)) return __libc_realloc(block, size);
    void *moved = guarded(size);
    if (!moved) return 0;
    memcpy(moved, block, size < *header(block) ? size : *header(block));
    free(block);
    return moved;
}
