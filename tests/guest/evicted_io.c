// SPDX-License-Identifier: MIT
/* Holding an evicted buffer while the kernel does I/O into its pages. */
#include <linux/aio_abi.h>
#include <linux/tls.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "cgroups.h"
#include "kernel.h"
#include "moving.h"
#include "shell.h"

#define SIZE KIB(64)
#define RECORD KIB(16)
#define MS 1000000ULL

/* Fast GUP takes the pages of an evicted buffer only once they are mapped. */
static char *evicted_and_touched(struct buddypool *pool, struct buddypool_buf *buf)
{
	evict_all(pool);
	return memset(buddypool_map(buf), 1, buddypool_size(buf));
}

static pid_t hold_in_a_child(struct buddypool_buf *buf)
{
	pid_t child = test_fork();

	if (!child)
		_exit(-buddypool_hold(buf));
	return child;
}

/* Has the rig take a reference to the last page, as kernel TLS does, or a pin. */
static struct buddypool_buf *referenced(uint32_t how)
{
	struct buddypool *pool = start_evicting("size=1M");
	struct buddypool_buf *buf = filled(pool, SIZE, BUDDYPOOL_EVICTABLE, 0);
	char *memory = evicted_and_touched(pool, buf);
	struct rig_call call = { .value = (uintptr_t)(memory + SIZE - PAGE), .flags = how };

	if (try_rig(RIG_PIN, &call))
		test_skip("this kernel lets nobody pin an evicted buffer");
	return buf;
}

static void check_hold_waits(uint32_t how)
{
	struct buddypool_buf *buf = referenced(how);
	pid_t holder = hold_in_a_child(buf);

	/* The I/O may need faults before it can end, so those must go on. */
	CHECK_SOON(pool_stat("held") || waitpid(holder, NULL, WNOHANG));
	usleep(100000);
	memset(buddypool_map(buf), 2, SIZE - PAGE);
	CHECK_EQ(waitpid(holder, NULL, WNOHANG), 0);
	RIG(RIG_UNPIN, .value = 2);
	CHECK_EQ(test_wait(holder), 0);
	CHECK_EQ(pool_stat("evicted"), 0);
	CHECK(holds_only(buf, 2));
}

TEST(evicted_io, a_hold_waits_for_a_reference)
{
	check_hold_waits(RIG_PLAIN_REFERENCE);
}

TEST(evicted_io, a_hold_waits_for_a_pin)
{
	check_hold_waits(0);
}

TEST(evicted_io, a_deadline_or_sigkill_ends_the_wait)
{
	struct buddypool_buf *buf = referenced(RIG_PLAIN_REFERENCE);
	pid_t holder;

	CHECK_EQ(buddypool_hold_timeout(buf, 20 * MS), -ETIMEDOUT);
	holder = hold_in_a_child(buf);
	CHECK_SOON(pool_stat("held") && state_of(holder) == 'D');
	/* Nor does a deadline wait for that other hold. */
	CHECK_EQ(buddypool_hold_timeout(buf, 20 * MS), -ETIMEDOUT);
	CHECK_EQ(waitpid(holder, NULL, WNOHANG), 0);
	kill(holder, SIGKILL);
	CHECK_EQ(test_wait(holder), -SIGKILL);
	CHECK(pool_stat("evicted") == SIZE && !pool_stat("held") && pool_stat("free") == MIB(1));
	CHECK(holds_only(buf, 1));
}

TEST(evicted_io, a_direct_read_from_a_throttled_disk)
{
	struct buddypool *pool = start_evicting("size=1M");
	struct buddypool_buf *buf = filled(pool, SIZE, BUDDYPOOL_EVICTABLE, 0);
	struct iocb request = { .aio_lio_opcode = IOCB_CMD_PREAD, .aio_nbytes = SIZE };
	const char *group = group_new(TOP_GROUP);
	void *block = aligned_alloc(PAGE, SIZE);
	aio_context_t context = 0;
	struct io_event event;

	request.aio_fildes = open_disk();
	if (write_text(TOP_GROUP "cgroup.subtree_control", "+io") ||
	    syscall(SYS_io_setup, 1, &context))
		test_skip("this kernel cannot throttle asynchronous I/O");
	CHECK_EQ(pwrite((int)request.aio_fildes, memset(block, 7, SIZE), SIZE, 0), SIZE);
	shell(0, "echo $(cat /sys/block/nvme0n1/dev) rbps=65536 >%sio.max", group);
	request.aio_buf = (uintptr_t)evicted_and_touched(pool, buf);

	group_join(group);
	CHECK_EQ(syscall(SYS_io_submit, context, 1, (struct iocb *[]){ &request }), 1);
	CHECK_EQ(buddypool_hold(buf), 0);
	CHECK_EQ(syscall(SYS_io_getevents, context, 1, 1, &event, NULL), 1);
	if (event.res == -EFAULT)
		test_skip("this kernel does no direct I/O on an evicted buffer");
	CHECK_EQ(event.res, SIZE);
	CHECK(holds_only(buf, 7));
}

static void use_tls(int fd, int direction)
{
	struct tls12_crypto_info_aes_gcm_128 keys = { .info = { TLS_1_2_VERSION,
								TLS_CIPHER_AES_GCM_128 } };

	if (setsockopt(fd, SOL_TCP, TCP_ULP, "tls", 4))
		test_skip("this kernel has no TLS");
	CHECK(!setsockopt(fd, SOL_TLS, direction, &keys, sizeof(keys)));
}

/* Returns a socket on the loopback device on which a record of @value waits. */
static int record_of(unsigned char value)
{
	static char record[RECORD];
	struct sockaddr_in address = { AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
	int server = socket(AF_INET, SOCK_STREAM, 0), sender = socket(AF_INET, SOCK_STREAM, 0), fd;
	socklen_t length = sizeof(address);

	CHECK(!bind(server, (void *)&address, length) && !listen(server, 1));
	CHECK(!getsockname(server, (void *)&address, &length));
	CHECK(!connect(sender, (void *)&address, length));
	fd = accept(server, NULL, NULL);
	use_tls(sender, TLS_TX);
	use_tls(fd, TLS_RX);
	CHECK_EQ(write(sender, memset(record, value, RECORD), RECORD), RECORD);
	close(sender);
	close(server);
	return fd;
}

struct reception {
	int fd;
	char *memory;
	_Atomic bool started;
	ssize_t result;
};

static void *receive(void *arg)
{
	struct reception *reception = arg;

	reception->started = true;
	reception->result = recv(reception->fd, reception->memory, RECORD, MSG_WAITALL);
	return NULL;
}

/* A recv() that comes after the hold has ended the mappings answers EFAULT. */
TEST(evicted_io, a_hold_races_with_kernel_tls)
{
	struct buddypool *pool = start_evicting("size=64K");
	struct buddypool_buf *buf = filled(pool, RECORD, BUDDYPOOL_EVICTABLE, 0);
	int received = 0, lost = 0;
	uint64_t seed = 1;

	shell(0, "ip link set lo up; modprobe -a tls gcm ghash-generic ctr || true");
	for (int round = 0; round < 1000; round++) {
		unsigned char value = 2 + round % 250;
		struct reception reception = { .fd = record_of(value),
					       .memory = evicted_and_touched(pool, buf) };
		pthread_t thread;

		CHECK(!pthread_create(&thread, NULL, receive, &reception));
		while (!reception.started)
			usleep(1);
		usleep(test_random(&seed) % 1000);
		CHECK_EQ(buddypool_hold(buf), 0);
		CHECK(!pthread_join(thread, NULL));
		received += reception.result == RECORD;
		lost += reception.result == RECORD && !holds_only(buf, value);
		CHECK_EQ(buddypool_release(buf), 0);
		close(reception.fd);
	}
	printf("# %d of 1000 records were received, and %d of those were lost\n", received, lost);
	CHECK_EQ(lost, 0);
	if (!received)
		test_skip("this kernel does no I/O on an evicted buffer");
}
