// SPDX-License-Identifier: MIT
/* buddyctl, over the real module. */
#include "moving.h"
#include "shell.h"

TEST(buddyctl, create_list_and_destroy)
{
	const char *report;
	int fd;

	CHECK_HAS(shell(1, "buddyctl list"), "the module is not loaded");
	load("size=0");
	CHECK_HAS(shell(1, "buddyctl status"), "there is no pool");
	shell(0, "buddyctl create cam 8MiB --policy classic --limit 4G --node 0 --device " EDU);
	CHECK_HAS(shell(0, "buddyctl list"),
		  "cam   8 MiB  8 MiB    8 MiB   0 B        0  classic  ram     " EDU);
	report = shell(0, "buddyctl status --json");
	CHECK_EQ(json_number(report, "largest_free"), MIB(8));
	CHECK_HAS(report, "\"pinnable\": true");
	fd = open("/dev/buddypool/cam", O_RDWR);
	alloc(fd, MIB(3));
	CHECK_HAS(shell(0, "buddyctl map"), "4 MiB in 1 buffer\n");
	close(fd);
	CHECK_HAS(shell(1, "buddyctl create cam 1M"), "a pool of that name exists");
	CHECK_HAS(shell(1, "buddyctl destroy cam </dev/buddypool/cam"), "is open or has buffers");
	shell(0, "buddyctl destroy cam");
	CHECK_HAS(shell(0, "buddyctl list --json"), "\"pools\": []");
}

TEST(buddyctl, a_second_device_is_named)
{
	load("size=0");
	CHECK_HAS(shell(0, "buddyctl create two 4M --device " NVME " --device " EDU),
		  "--device takes one value; using '" EDU "', and not '" NVME "'");
	CHECK(setting_is("two", "dma_device", EDU));
}

TEST(buddyctl, owners_and_hostile_names)
{
	struct buddypool_alloc_opts opts = { .size = sizeof(opts),
					     .name = "<b>\"\033[2J\n\xff\xe2\x80\xa8\xc3\xa9" };
	struct buddypool *pool = start_library("size=64M");
	const char *report;

	CHECK(buddypool_alloc(pool, MIB(24) + PAGE, &opts) && buddypool_alloc(pool, MIB(1), NULL));
	CHECK_HAS(shell(0, "buddyctl buffers"),
		  "guest-tests  <b>\"\\x1b[2J\\x0a\\xff\\xe2\\x80\\xa8\xc3\xa9\n");
	report = shell(0, "buddyctl buffers --json");
	CHECK_HAS(report, "\"name\": \"<b>\\\"\\\\x1b[2J\\\\x0a\\\\xff");
	CHECK_EQ(json_number(report, "pid"), getpid());
	CHECK_HAS(shell(0, "buddyctl map --svg /tmp/map; cat /tmp/map"),
		  "&#60;b&#62;&#34;\\x1b[2J");

	report = shell(0, "buddyctl map");
	CHECK_HAS(report, "24 MiB  a....");
	CHECK_HAS(report, "....AAAAAAAAAAAAAAAA\n");
	CHECK(!strchr(report, '\033'));
	CHECK_HAS(shell(0, "buddyctl top --count 2 --delay 0.01"), " 2  25.0 MiB  guest-tests\n");
	CHECK_EQ(
		json_number(strstr(shell(0, "buddyctl top --count 1 --json"), "owners"), "buffers"),
		2);
	become(NOBODY);
	CHECK_HAS(shell(1, "buddyctl buffers"), "needs root");
}

TEST(buddyctl, doctor)
{
	CHECK_EQ(insmod("/buddypool.ko", "size=1T"), ENOMEM);
	CHECK_HAS(shell(3, "buddyctl doctor"),
		  "the last attempt failed: pool0: cannot reserve 1 TiB");
	alloc(start("size=8M"), MIB(6));
	CHECK_HAS(shell(0, "buddyctl doctor --json"), "\"healthy\": true");
	CHECK_HAS(shell(3, "buddyctl doctor --size 4M"),
		  "a buffer of 4 MiB does not fit: 2 MiB is free");
	CHECK_EQ(try_alloc(open_pool(), MIB(4), 0, NULL), ENOMEM);
	CHECK_HAS(shell(0, "buddyctl doctor"), "allocations that found the pool full: 1");
	CHECK_HAS(shell(3, "buddyctl doctor other"), "there is no pool called other");
	become(NOBODY);
	CHECK_HAS(shell(3, "buddyctl doctor"), "only root may open");
}

static void churn(uint64_t seed, int count)
{
	struct buddypool_ioc_buffer slots[24] = { 0 };
	int fd = open_pool();

	while (count--) {
		struct buddypool_ioc_buffer *slot = &slots[test_random(&seed) % ARRAY_SIZE(slots)];
		uint64_t size = 1 + test_random(&seed) % (KIB(512) >> count % 8);

		if (slot->handle)
			release(fd, *slot);
		CHECK_EQ(try_alloc(fd, size, count % 7 ? 0 : KIB(64), slot), 0);
	}
	close(fd);
}

/* Makes the requests of /tmp/trace, in its order. */
static void run_trace(void)
{
	static struct buddypool_ioc_buffer buffers[1024];
	FILE *trace = fopen("/tmp/trace", "r");
	int fd = open_pool();
	char line[128], *at;

	while (fgets(line, sizeof(line), trace)) {
		struct buddypool_ioc_buffer *buffer = &buffers[strtoul(line + 1, &at, 10)];
		uint64_t size = strtoull(at, &at, 10);

		if (*line == 'a')
			CHECK_EQ(try_alloc(fd, size, strtoull(at, NULL, 10), buffer), 0);
		else if (*line == 'f')
			release(fd, *buffer);
	}
	fclose(trace);
}

TEST(buddyctl, a_recording_replays_and_its_plan_holds)
{
	pid_t recorder, other;
	const char *report;

	load("size=33M");
	recorder = start_recorder("256K");
	other = test_fork();
	churn(!other, 300);
	if (!other)
		_exit(0);
	CHECK_EQ(test_wait(other), 0);
	kill(recorder, SIGINT);
	CHECK_EQ(test_wait(recorder), 0);

	report = shell(0, "buddyctl plan --json /tmp/trace");
	CHECK_EQ(json_number(report, "offsets_recorded"), 600);
	CHECK_EQ(json_number(report, "offsets_matched"), 600);
	CHECK_EQ(rmmod("buddypool"), 0);
	report = strstr(report, "options buddypool ") + strlen("options buddypool ");
	load(strndupa(report, strcspn(report, "\"")));
	CHECK(pool_stat("size") < MIB(8));
	run_trace();
}

TEST(buddyctl, a_recording_of_moves_and_takes_replays)
{
	struct buddypool *pool = start_library("size=4M");
	struct buddypool_alloc_opts aligned = { .size = sizeof(aligned),
						.align = KIB(64),
						.flags = BUDDYPOOL_MOVABLE };
	struct buddypool_buf *bufs[2];
	const char *report;
	pid_t recorder;

	need_eviction(pool);
	recorder = start_recorder("256K");
	leave_idle(pool, 2, MIB(2), 4);
	fragment(pool, BUDDYPOOL_EVICTABLE, bufs);
	buddypool_free(filled(pool, MIB(2), 0, 3));
	CHECK_EQ(buddypool_resize(bufs[0], MIB(2)), 0);
	buddypool_free(filled(pool, MIB(4), 0, 3));
	where_is(bufs[1]);
	CHECK(buddypool_alloc(pool, KIB(12), &aligned));
	CHECK(pool_stat("moves") && pool_stat("evictions") == 2);
	kill(recorder, SIGINT);
	CHECK_EQ(test_wait(recorder), 0);

	CHECK_HAS(read_text("/tmp/trace"), "# buddypool-trace 2 ");
	report = shell(0, "buddyctl plan --json /tmp/trace");
	CHECK_EQ(json_number(report, "takes"), 2);
	CHECK_EQ(json_number(report, "taken_bytes"), MIB(4));
	CHECK(json_number(report, "offsets_recorded") > 6);
	CHECK_EQ(json_number(report, "offsets_matched"), json_number(report, "offsets_recorded"));
}

TEST(buddyctl, a_recording_tells_of_losses)
{
	pid_t recorder;

	load("size=32M");
	recorder = start_recorder("4K");
	kill(recorder, SIGSTOP);
	churn(1, 400);
	kill(recorder, SIGCONT);
	kill(recorder, SIGTERM);
	CHECK_EQ(test_wait(recorder), 3);
	CHECK_HAS(shell(0, "buddyctl plan /tmp/trace"), "the recording lost");
	CHECK_EQ(*shell(0, "ls " TRACING "instances"), 0);
}

TEST(buddyctl, records_a_command_and_its_failures)
{
	load("size=1M");
	CHECK_HAS(shell(1, "buddyctl record --buffer 8K --output /tmp/trace -- hello"),
		  "hello failed");
	CHECK_HAS(read_text("/tmp/trace"), " 3110400 # failed\nf ");
	CHECK_HAS(shell(0, "buddyctl plan /tmp/trace"), "options buddypool size=3M");
	CHECK_HAS(shell(0, "buddyctl plan /tmp/trace"), "room for requests that were refused: 1");
	CHECK_HAS(shell(0, "buddyctl record --buffer 8K --duration 0.1"),
		  "# buddypool-trace 1 start=0x");
}
