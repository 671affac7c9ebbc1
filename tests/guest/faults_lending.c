// SPDX-License-Identifier: MIT
/* Faults as a pool starts to lend, and as it regains. */
#include "shortage.h"
#include "sweep.h"

static int pool;

static void check_no_pool(void)
{
	CHECK(!has_pool("mine"));
}

static int create_lending(void)
{
	struct buddypool_create_opts opts = { sizeof(opts), .flags = BUDDYPOOL_LENDING };
	int err = FAULTY(buddypool_create("mine", MIB(4), &opts, NULL, 0) ? -1 : 0);

	return err ? any_error(err) : -buddypool_destroy("mine");
}

static int lower_resident(void)
{
	int fd, err;

	buddypool_close(create("mine", MIB(4), NULL));
	fd = open("/sys/class/buddypool/mine/resident", O_WRONLY);
	err = FAULTY(write(fd, "0", 1));
	close(fd);
	CHECK(setting_is("mine", "resident", err ? "4194304" : "0"));
	CHECK_EQ(buddypool_destroy("mine"), 0);
	return err;
}

static int list_lent(void)
{
	struct buddypool_ioc_record records[2];
	struct buddypool_ioc_list arg = { sizeof(arg), BUDDYPOOL_IOC_LIST_LENT,
					  "pool0",     (uintptr_t)records,
					  2,	       sizeof(*records),
					  0,	       0 };
	int control = open(CONTROL, O_RDONLY),
	    err = FAULTY(ioctl(control, BUDDYPOOL_IOC_LIST, &arg));

	close(control);
	return err;
}

static int regain(void)
{
	struct buddypool_ioc_alloc arg = { .size = sizeof(arg), .length = MIB(1) };
	int err;

	if (pool_stat("lent") < lendable())
		squeeze(lendable());
	spare_chunks(1);
	err = FAULTY(ioctl(pool, BUDDYPOOL_IOC_ALLOC, &arg));
	/* Each page that migrates fails alike. */
	nth += nth > 12 ? 400 : 0;
	return err ? err : try_free(pool, arg.out_buffer.handle);
}

static void check_whole(void)
{
	CHECK_SOON(pool_stat("free") + pool_stat("lent") == pool_stat("size"));
}

TEST(lending_faults, starting_listing_and_regaining)
{
	pool = buddypool_fd(start_lending("resident=0"));
	enable_injection();
	SWEEP(create_lending, check_no_pool);
	SWEEP(lower_resident, check_no_pool);
	squeeze(lendable());
	SWEEP(list_lent, check_whole);
	SWEEP(regain, check_whole);
	check_our_pages();
}
