// SPDX-License-Identifier: MIT
/* The pool takes idle buffers back. */
#include <sys/uio.h>
#include <sys/wait.h>

#include "kernel.h"
#include "moving.h"

#define RW (PROT_READ | PROT_WRITE)
#define FOR_EVER                                                         \
	&(struct buddypool_alloc_opts)                                   \
	{                                                                \
		sizeof(struct buddypool_alloc_opts), .timeout_ns = ~0ULL \
	}

static void check_taken_while_stopped(const char *name, uint64_t flags)
{
	struct buddypool_recycler_opts opts = { sizeof(opts), .flags = flags };
	struct buddypool_buf *bufs[2], *all;
	pid_t child = test_fork();
	int status;

	if (!child) {
		struct buddypool_recycler *recycler =
			buddypool_recycler_create(buddypool_open(name), &opts);

		for (int i = 0; i < 2; i++)
			bufs[i] = got(recycler, MIB(2), 1);
		for (int i = 0; i < 2; i++)
			buddypool_recycler_put(recycler, bufs[i]);
		raise(SIGSTOP);
		for (int i = 0; i < 2; i++)
			CHECK(holds_only(buddypool_recycler_get(recycler, MIB(2)), 0));
		_exit(0);
	}
	CHECK(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
	all = filled(buddypool_open(name), MIB(4), 0, 2);
	buddypool_free(all);
	kill(child, SIGCONT);
	CHECK_EQ(test_wait(child), 0);
}

TEST(idle, a_stopped_process_gives_up_the_whole_pool)
{
	load("size=4M");
	check_taken_while_stopped("pool0", 0);
	CHECK_EQ(pool_stat("takes"), 2);
	CHECK_EQ(pool_stat("taken_bytes"), MIB(4));
	CHECK_EQ(pool_stat("failed_full"), 0);
	check_taken_while_stopped("pool0", BUDDYPOOL_HUGE);
}

TEST(idle, under_the_classic_policy)
{
	load("size=4M policy=classic");
	check_taken_while_stopped("pool0", 0);
}

TEST(idle, on_a_bar)
{
	char params[64];

	CHECK_EQ(write_text(PCI IVSHMEM "/enable", "1"), 0);
	snprintf(params, sizeof(params), "size=4M base=%#llx", (unsigned long long)ivshmem_base());
	load(params);
	check_taken_while_stopped("pool0", 0);
}

static int signal_from_reading(const volatile char *memory)
{
	pid_t child = test_fork();

	if (!child)
		_exit(*memory);
	return -test_wait(child);
}

TEST(idle, an_old_pointer_shows_nothing_of_the_next_owner)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *buf = got(recycler, MIB(4), 1);
	char *memory = buddypool_map(buf), *half = memory + MIB(2);
	char *moved = mmap(NULL, MIB(2), PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
	struct gate taken = gate_new();
	pid_t child;

	CHECK(mremap(half, MIB(2), MIB(2), MREMAP_MAYMOVE | MREMAP_FIXED, moved) == moved);
	child = test_fork();
	if (!child) {
		gate_wait(taken);
		_exit(*(volatile char *)memory);
	}
	buddypool_recycler_put(recycler, buf);
	filled(pool, MIB(4), 0, 2);
	gate_open(taken);
	CHECK_EQ(test_wait(child), -SIGBUS);
	CHECK_EQ(signal_from_reading(memory), SIGBUS);
	CHECK_EQ(signal_from_reading(moved), SIGBUS);
	CHECK_EQ(buddypool_export(buf, 0), -ENOENT);
	CHECK_NULL(buddypool_recycler_get(recycler, MIB(4)), ENOMEM);
}

/* Each resize gives a buffer new offsets in the file. */
TEST(idle, after_offsets_have_passed_4_gib)
{
	struct buddypool_buf *buf = filled(start_library("size=4M"), MIB(4), 0, 1);

	for (int i = 0; i < 1025; i++)
		CHECK_EQ(buddypool_resize(buf, MIB(4)), 0);
	buddypool_free(buf);
	check_taken_while_stopped("pool0", 0);
}

TEST(idle, only_as_much_as_the_request_needs)
{
	struct buddypool *pool = start_library("size=4M");

	leave_idle(pool, 1, MIB(2), 1);
	leave_idle(pool, 4, KIB(512), 1);
	filled(pool, KIB(600), 0, 2);
	CHECK_EQ(pool_stat("taken_bytes"), MIB(1));
	CHECK_EQ(pool_stat("idle"), MIB(3));
	/* Nothing would be enough for this. */
	CHECK_NULL(buddypool_alloc(pool, MIB(4), NULL), ENOMEM);
	CHECK_EQ(pool_stat("idle"), MIB(3));
}

TEST(idle, before_moves_and_together_with_them)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *bufs[2];

	fragment(pool, BUDDYPOOL_MOVABLE, bufs);
	leave_idle(pool, 1, MIB(1), 3);
	buddypool_free(filled(pool, MIB(2), 0, 4));
	CHECK(pool_stat("takes") == 1 && pool_stat("moves") == 1);
	CHECK(holds_only(bufs[0], 1) && holds_only(bufs[1], 2));

	buddypool_free(bufs[0]);
	buddypool_free(bufs[1]);
	fragment(pool, BUDDYPOOL_MOVABLE, bufs);
	buddypool_free(bufs[1]);
	leave_idle(pool, 1, MIB(2), 3);
	filled(pool, MIB(2), 0, 4);
	CHECK(pool_stat("takes") == 2 && pool_stat("moves") == 1);
}

TEST(idle, for_a_resize_and_for_a_hold)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *buf = filled(pool, MIB(4), 0, 1);

	CHECK_EQ(buddypool_resize(buf, MIB(1)), 0);
	leave_idle(pool, 3, MIB(1), 2);
	CHECK_EQ(buddypool_resize(buf, MIB(3)), 0);
	CHECK(all_bytes_are((char *)buddypool_map(buf) + MIB(1), MIB(2), 0));
	CHECK_EQ(pool_stat("idle"), MIB(1));
	buddypool_free(buf);

	need_eviction(pool);
	buf = filled(pool, MIB(4), BUDDYPOOL_EVICTABLE, 3);
	leave_idle(pool, 4, MIB(1), 2);
	CHECK_EQ(buddypool_hold(buf), 0);
	CHECK(holds_only(buf, 3));
}

TEST(idle, for_a_resize_under_the_classic_policy)
{
	struct buddypool *pool = start_library("size=4M policy=classic");
	struct buddypool_buf *buf = filled(pool, MIB(2), 0, 1);

	CHECK_EQ(buddypool_resize(buf, MIB(1)), 0);
	leave_idle(pool, 3, MIB(1), 2);
	CHECK_EQ(buddypool_resize(buf, MIB(2)), 0);
	CHECK_EQ(pool_stat("takes"), 1);
}

TEST(idle, together_with_memory_whose_pin_has_just_ended)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_buf *buf = filled(pool, MIB(2), 0, 1);
	struct iovec first = { buddypool_map(buf), 1 };
	int fds[2];

	leave_idle(pool, 1, MIB(2), 2);
	CHECK(!pipe(fds) && vmsplice(fds[1], &first, 1, 0) == 1);
	buddypool_free(buf);
	/* The quarantine's own polls grow rare. */
	usleep(300000);
	close(fds[0]);
	close(fds[1]);
	CHECK(buddypool_alloc(pool, MIB(4), NULL));
}

/* A plan for each pinned one would be a stall. Giving up on plans takes both of the others. */
TEST(idle, many_pins_end_the_planning)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *bufs[32];
	int fds[2];

	CHECK(!pipe(fds) && fcntl(fds[1], F_SETPIPE_SZ, 32 * (int)PAGE) > 0);
	leave_idle(pool, 2, MIB(1), 1);
	for (size_t i = 0; i < ARRAY_SIZE(bufs); i++) {
		bufs[i] = got(recycler, KIB(64), 2);
		CHECK_EQ(vmsplice(fds[1], &(struct iovec){ buddypool_map(bufs[i]), 1 }, 1, 0), 1);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bufs); i++)
		buddypool_recycler_put(recycler, bufs[i]);
	CHECK_EQ(pool_stat("takes"), 0);
	filled(pool, PAGE, 0, 3);
	CHECK_EQ(pool_stat("takes"), 2);
	CHECK(holds_only(buddypool_recycler_get(recycler, KIB(64)), 2));
}

TEST(idle, a_long_wait_for_a_pinned_one_takes_no_other)
{
	struct buddypool_alloc_opts opts = { sizeof(opts), .timeout_ns = 3000000000 };
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *large = got(recycler, MIB(2), 1), *quarters[2];
	struct iovec first = { buddypool_map(large), 1 };
	int fds[2], far;

	for (int i = 0; i < 2; i++)
		quarters[i] = got(recycler, MIB(1), 2);
	far = (buddypool_dma_addr(quarters[0]) < buddypool_dma_addr(quarters[1])) ==
	      (buddypool_dma_addr(large) < buddypool_dma_addr(quarters[1]));
	CHECK(!pipe(fds) && vmsplice(fds[1], &first, 1, 0) == 1);
	buddypool_recycler_put(recycler, large);
	buddypool_recycler_put(recycler, quarters[far]);
	CHECK_NULL(buddypool_alloc(pool, MIB(2), &opts), ETIMEDOUT);
	CHECK_EQ(pool_stat("takes"), 0);
}

/*
 * Nothing tells when an export ends, so the waiter must poll. It has found that out when a new pin
 * sends it to the quarantine, and it comes back to find another request making room.
 */
TEST(idle, a_waiter_still_polls_after_it_has_taken_turns)
{
	struct buddypool *pool = start_library("size=2M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *exported = got(recycler, MIB(1), 1);
	struct buddypool_buf *pinned = buddypool_alloc(pool, MIB(1), NULL);
	pid_t waiter, leases, reaping, other;
	int dmabuf;

	leases = stall(RIG_LEASES, 'S');
	waiter = test_fork();
	if (!waiter)
		_exit(!buddypool_alloc(buddypool_open(NULL), MIB(1), FOR_EVER));
	CHECK_SOON(state_of(waiter) == 'D');
	RIG(RIG_PIN, .value = (uintptr_t)buddypool_map(pinned));
	buddypool_free(pinned);
	reaping = stall(RIG_REAPING, 'S');
	other = stall(RIG_MAKING_ROOM, 'D');
	dmabuf = buddypool_export(exported, 0);
	buddypool_recycler_put(recycler, exported);

	end_stall(leases);
	CHECK_SOON(state_of(other) == 'S');
	end_stall(reaping);
	usleep(500000);
	end_stall(other);
	/* It also sleeps while it waits its turn, and must have had that before the export ends. */
	usleep(1000000);
	CHECK_SOON(state_of(waiter) == 'S');
	close(dmabuf);
	CHECK_SOON(pool_stat("takes"));
	CHECK_EQ(test_wait(waiter), 0);
}

TEST(idle, against_its_owners_limit_and_nobody_elses)
{
	struct buddypool *pool = start_library("size=8M");
	struct buddypool_buf *buf;

	CHECK_EQ(write_text(SYSFS "user_limit", "3M"), 0);
	leave_idle(pool, 2, MIB(1), 1);
	become(NOBODY);
	leave_idle(pool, 3, MIB(1), 1);
	buf = filled(pool, MIB(1), BUDDYPOOL_MOVABLE, 2);
	CHECK_EQ(pool_stat("takes"), 1);
	CHECK_EQ(buddypool_resize(buf, MIB(3)), 0);
	CHECK_NULL(buddypool_alloc(pool, PAGE, NULL), EDQUOT);
	CHECK_EQ(pool_stat("idle"), MIB(2));
}

TEST(idle, for_heaps_and_drivers)
{
	struct buddypool *pool = start_library("size=4M");
	struct rig_call call = { .size = MIB(1), .text = "pool0" };

	leave_idle(pool, 4, MIB(1), 1);
	heap_alloc(MIB(1), O_RDWR);
	RIG(RIG_ALLOC, .slot = 1, .size = MIB(1), .text = "pool0");
	CHECK_EQ(pool_stat("takes"), 2);

	CHECK_EQ(try_rig(RIG_ALLOC_ATOMIC, &call), ENOMEM);
	CHECK_SOON(pool_stat("free") == MIB(1) && !pool_stat("dirty"));
	CHECK_EQ(try_rig(RIG_ALLOC_ATOMIC, &call), 0);
	CHECK_EQ(pool_stat("takes"), 3);
}

static void check_spared(struct buddypool *pool, struct buddypool_recycler *recycler)
{
	struct buddypool_buf *buf;

	CHECK_NULL(buddypool_alloc(pool, PAGE, NULL), ENOMEM);
	buf = buddypool_recycler_get(recycler, MIB(1));
	CHECK(buf && holds_only(buf, 1));
	buddypool_recycler_put(recycler, buf);
}

TEST(idle, not_while_exported_imported_or_pinned)
{
	struct buddypool *pool = start_library("size=1M");
	struct buddypool_recycler *recycler = buddypool_recycler_create(pool, NULL);
	struct buddypool_buf *buf = got(recycler, MIB(1), 1), *imported;
	struct iovec first = { buddypool_map(buf), 1 };
	int dmabuf = buddypool_export(buf, 0), fds[2];

	buddypool_recycler_put(recycler, buf);
	check_spared(pool, recycler);
	imported = buddypool_import(buddypool_open(NULL), dmabuf);
	close(dmabuf);
	check_spared(pool, recycler);
	CHECK(holds_only(imported, 1));
	buddypool_free(imported);

	CHECK(!pipe(fds) && vmsplice(fds[1], &first, 1, 0) == 1);
	check_spared(pool, recycler);
	close(fds[0]);
	close(fds[1]);
	filled(pool, MIB(1), 0, 2);
}

static pid_t start_waiter(void)
{
	pid_t child = test_fork();

	if (!child)
		_exit(!buddypool_alloc(buddypool_open(NULL), MIB(1), FOR_EVER));
	CHECK_SOON(state_of(child) == 'S');
	return child;
}

TEST(idle, a_put_ends_anothers_wait)
{
	struct buddypool_recycler *recycler =
		buddypool_recycler_create(start_library("size=1M"), NULL);
	struct buddypool_buf *buf = got(recycler, MIB(1), 1);
	pid_t waiter = start_waiter();

	buddypool_recycler_put(recycler, buf);
	CHECK_SOON(pool_stat("takes") == 1);
	CHECK_EQ(test_wait(waiter), 0);
}

TEST(idle, and_so_does_the_end_of_a_dma_buf)
{
	struct buddypool_recycler *recycler =
		buddypool_recycler_create(start_library("size=1M"), NULL);
	struct buddypool_buf *buf = got(recycler, MIB(1), 1);
	struct gate exported = gate_new();
	pid_t holder = test_fork(), waiter;

	if (!holder) {
		CHECK(buddypool_export(buf, 0) >= 0);
		gate_open(exported);
		pause();
	}
	gate_wait(exported);
	buddypool_recycler_put(recycler, buf);
	waiter = start_waiter();
	kill(holder, SIGKILL);
	CHECK_SOON(pool_stat("takes") == 1);
	CHECK_EQ(test_wait(waiter), 0);
}

TEST(idle, the_state_is_one_shared_page_outside_the_pool)
{
	struct buddypool_ioc_alloc arg = { sizeof(arg), BUDDYPOOL_IOC_ALLOC_RECYCLABLE,
					   .length = MIB(1) };
	int fd = start("size=1M");
	uint32_t *state;
	off_t offset;

	CHECK(!ioctl(fd, BUDDYPOOL_IOC_ALLOC, &arg));
	offset = (off_t)(arg.out_buffer.mmap_offset + MIB(1));
	CHECK_ERRNO(mmap(NULL, 2 * PAGE, RW, MAP_SHARED, fd, offset), EINVAL);
	CHECK_ERRNO(mmap(NULL, 2 * PAGE, RW, MAP_SHARED, fd, offset - PAGE), EINVAL);
	CHECK_ERRNO(mmap(NULL, PAGE, RW, MAP_PRIVATE, fd, offset), EINVAL);
	CHECK_ERRNO(mmap(NULL, PAGE, RW, MAP_SHARED, open_pool(), offset), EINVAL);
	state = mmap(NULL, PAGE, RW, MAP_SHARED, fd, offset);
	CHECK(state != MAP_FAILED && all_bytes_are(state, PAGE, 0));
	CHECK(physical_address(state) - arg.out_buffer.addr >= MIB(1));

	*state = BUDDYPOOL_IOC_STATE_IDLE;
	alloc(fd, MIB(1));
	CHECK_EQ(*state, BUDDYPOOL_IOC_STATE_TAKEN);
	CHECK_EQ(try_free(fd, arg.out_buffer.handle), 0);
	arg.flags |= BUDDYPOOL_IOC_ALLOC_MOVABLE;
	CHECK_ERRNO(ioctl(fd, BUDDYPOOL_IOC_ALLOC, &arg), EOPNOTSUPP);
}
