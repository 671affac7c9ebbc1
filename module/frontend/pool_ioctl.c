// SPDX-License-Identifier: GPL-2.0-only
/* The ioctls of the native node. */
#include <linux/cred.h>
#include <linux/nospec.h>
#include <linux/slab.h>

#include "buffer/dmabuf.h"
#include "buffer/evict.h"
#include "buffer/kept.h"
#include "buffer/request.h"
#include "compat.h"
#include "frontend/ioctl.h"
#include "frontend/pool_ioctl.h"
#include "pool/inspect.h"
#include "pool/pages.h"

static struct bp_pool_file *opened_by(const struct bp_call *call)
{
	return call->file->private_data;
}

static u64 reported_addr(const struct bp_pool *pool, u64 addr)
{
	return bp_dma_is_gone(&pool->dma) ? BUDDYPOOL_IOC_NO_ADDR : addr;
}

static u32 flags_of(const struct bp_grant *grant)
{
	const struct bp_buffer *buffer = grant->buffer;
	u32 flags = bp_kind_of(buffer)->buffer_flags;

	if (((!flags && !buffer->huge) || grant->plain) && buffer->pool->region.source->pinnable &&
	    !buffer->write_combined)
		flags |= BUDDYPOOL_IOC_BUFFER_PINNABLE;
	if (READ_ONCE(buffer->extent.record.kept))
		flags |= BUDDYPOOL_IOC_BUFFER_KEPT;
	if (grant->writable)
		flags |= BUDDYPOOL_IOC_BUFFER_WRITABLE;
	return flags;
}

/* Only a hold tells a movable buffer's address, since nothing else keeps that true. */
static void describe_grant(const struct bp_grant *grant, struct buddypool_ioc_buffer *out)
{
	const struct bp_buffer *buffer = grant->buffer;

	*out = (struct buddypool_ioc_buffer){
		.handle = grant->id,
		.length = bp_buffer_size(buffer),
		.addr = bp_kind_of(buffer)->move ?
				BUDDYPOOL_IOC_NO_ADDR :
				reported_addr(buffer->pool, bp_buffer_addr(buffer)),
		.mmap_offset = bp_handle_pgoff(grant->id) << PAGE_SHIFT,
		.flags = flags_of(grant),
	};
}

/* Trades the caller's reference for a handle, if the program gets to hear of it. */
static int reply_with_handle(struct bp_call *call, struct bp_grant *grant,
			     struct buddypool_ioc_buffer *out)
{
	struct bp_handles *handles = &opened_by(call)->handles;
	int err;

	err = grant->leased ? bp_handle_add_lease(handles, grant, call->file) :
			      bp_handle_add(handles, grant);
	if (!err) {
		describe_grant(grant, out);
		err = bp_call_reply(call);
		if (err)
			bp_handle_remove(handles, &grant->id, 1);
	}
	bp_buffer_put(grant->buffer);
	return err;
}

static u32 pool_features(const struct bp_pool *pool)
{
	return (pool->dma.binding.named ? BUDDYPOOL_IOC_POOL_BOUND : 0) |
	       (bp_dma_is_gone(&pool->dma) ? BUDDYPOOL_IOC_POOL_DEVICE_GONE : 0) |
	       (pool->region.source->pinnable ? BUDDYPOOL_IOC_POOL_PINNABLE : 0) |
	       (pool->region.source->has_pages ? BUDDYPOOL_IOC_POOL_ATTACHABLE : 0) |
	       (BP_HAVE_HUGE_MAPPINGS ? BUDDYPOOL_IOC_POOL_HUGE : 0) |
	       (bp_pool_can_evict(pool) ? BUDDYPOOL_IOC_POOL_EVICTABLE : 0) |
	       BUDDYPOOL_IOC_POOL_TELLS_KINDS | BUDDYPOOL_IOC_POOL_MOVABLE |
	       BUDDYPOOL_IOC_POOL_RECYCLABLE;
}

static int ioctl_pool_info(struct bp_call *call)
{
	struct buddypool_ioc_pool_info *arg = call->arg;
	struct bp_pool *pool = opened_by(call)->pool;
	struct bp_stats stats;

	if (arg->reserved)
		return -EOPNOTSUPP;

	bp_pool_stats(pool, &stats);
	arg->out_addr = reported_addr(pool, bp_pool_addr(pool, 0));
	arg->out_length = stats.size;
	arg->out_free = stats.free;
	arg->out_largest_free = stats.largest_free;
	arg->out_page_size = PAGE_SIZE;
	arg->out_policy = pool->buddy.policy;
	arg->out_node = pool->region.node;
	arg->out_features = pool_features(pool);
	arg->out_cache = pool->region.cache;
	strscpy_pad(arg->out_name, pool->name, sizeof(arg->out_name));
	return bp_call_reply(call);
}

/* A program that starts again must learn that its name is taken, however full the pool is. */
static noinline int check_keeping(struct bp_pool *pool, const struct buddypool_ioc_alloc *arg)
{
	struct bp_buffer *namesake;

	if (arg->flags & ~(BUDDYPOOL_IOC_ALLOC_KEEP | BUDDYPOOL_IOC_ALLOC_HUGE))
		return -EOPNOTSUPP;
	if (!arg->name[0])
		return -EINVAL;
	namesake = bp_kept_find(pool, current_euid(), arg->name);
	if (namesake)
		bp_buffer_put(namesake);
	return namesake ? -EEXIST : 0;
}

/* As reply_with_handle(). Nothing stays kept unless the program gets to hear of it. */
static noinline int keep_and_reply(struct bp_call *call, struct bp_grant *grant,
				   struct buddypool_ioc_buffer *out)
{
	struct bp_buffer *buffer = grant->buffer;
	int err = bp_kept_add(buffer);

	if (!err) {
		bp_buffer_get(buffer);
		err = reply_with_handle(call, grant, out);
		if (err)
			bp_kept_forget(buffer);
	}
	bp_buffer_put(buffer);
	return err;
}

static int ioctl_alloc(struct bp_call *call)
{
	struct buddypool_ioc_alloc *arg = call->arg;
	struct bp_request request = {
		.size = arg->length,
		.align = arg->align,
		.deadline_ns = arg->deadline_ns,
		.name = arg->name,
		.gfp = GFP_KERNEL_ACCOUNT,
		.mobility = bp_mobility(arg->flags & BUDDYPOOL_IOC_ALLOC_MOVABLE,
				      arg->flags & BUDDYPOOL_IOC_ALLOC_EVICTABLE),
	};
	struct bp_grant grant = {
		.writable = true,
		.leased = arg->flags & BUDDYPOOL_IOC_ALLOC_RECYCLABLE,
	};
	bool keep = arg->flags & BUDDYPOOL_IOC_ALLOC_KEEP;
	int err;

	if (!(call->file->f_mode & FMODE_WRITE))
		return -EACCES;
	if (!bp_name_is_terminated(arg->name))
		return -EINVAL;
	if (grant.leased && request.mobility != BUDDY_FIXED)
		return -EOPNOTSUPP;
	err = unlikely(keep) ? check_keeping(opened_by(call)->pool, arg) : 0;
	if (err)
		return err;

	grant.buffer = bp_buffer_alloc(opened_by(call)->pool, &request);
	arg->out_failure = request.failure.cause ? request.failure :
						   (struct buddypool_ioc_failure){};
	if (IS_ERR(grant.buffer)) {
		if (request.failure.cause)
			bp_call_reply(call);
		return PTR_ERR(grant.buffer);
	}
	grant.buffer->addressed = true;
	grant.buffer->huge = BP_HAVE_HUGE_MAPPINGS && arg->flags & BUDDYPOOL_IOC_ALLOC_HUGE;
	if (unlikely(keep))
		return keep_and_reply(call, &grant, &arg->out_buffer);
	return reply_with_handle(call, &grant, &arg->out_buffer);
}

static int ioctl_find(struct bp_call *call)
{
	struct bp_grant grant = { .writable = call->file->f_mode & FMODE_WRITE };
	struct buddypool_ioc_find *arg = call->arg;

	if (!bp_name_is_terminated(arg->name))
		return -EINVAL;
	grant.buffer = bp_kept_find(opened_by(call)->pool, current_euid(), arg->name);
	return grant.buffer ? reply_with_handle(call, &grant, &arg->out_buffer) : -ENOENT;
}

static int ioctl_forget(struct bp_call *call)
{
	struct buddypool_ioc_forget *arg = call->arg;
	bool of_user = arg->flags & BUDDYPOOL_IOC_FORGET_OF_USER;
	kuid_t uid = of_user ? make_kuid(current_user_ns(), arg->uid) : current_euid();
	struct bp_buffer *buffer;
	int err;

	if (arg->reserved)
		return -EOPNOTSUPP;
	if (!(call->file->f_mode & FMODE_WRITE))
		return -EACCES;
	if (!bp_name_is_terminated(arg->name) || !uid_valid(uid) || (arg->uid && !of_user))
		return -EINVAL;
	if (of_user && !capable(CAP_SYS_ADMIN))
		return -EPERM;
	buffer = bp_kept_find(opened_by(call)->pool, uid, arg->name);
	if (!buffer)
		return -ENOENT;
	err = bp_kept_forget(buffer);
	bp_buffer_put(buffer);
	return err;
}

static int ioctl_free(struct bp_call *call)
{
	struct buddypool_ioc_free *arg = call->arg;

	return bp_handle_remove(&opened_by(call)->handles, &arg->handle, 1);
}

#define ALLOC_IOCTL(more_flags) \
	BP_IOCTL(ioctl_alloc, buddypool_ioc_alloc, out_failure, BUDDYPOOL_IOC_ALLOC_HUGE | \
		 BUDDYPOOL_IOC_ALLOC_MOVABLE | BUDDYPOOL_IOC_ALLOC_EVICTABLE | \
		 BUDDYPOOL_IOC_ALLOC_RECYCLABLE | (more_flags))

/* Runs one item of a batch as if it were an ioctl of its own. */
static int alloc_item(struct file *file, void __user *item, u32 stride, u64 *handle)
{
	static const struct bp_ioctl alloc = ALLOC_IOCTL(0);
	struct buddypool_ioc_alloc arg;
	struct bp_call call = { .file = file, .arg = &arg, .user = item };
	int err;

	err = bp_call_fetch(&call, &alloc);
	if (err)
		return err;
	/* Waiting while holding the earlier items could deadlock two batches. */
	if (arg.size != stride || arg.deadline_ns)
		return -EINVAL;
	err = ioctl_alloc(&call);
	*handle = arg.out_buffer.handle;
	return err;
}

static int ioctl_alloc_batch(struct bp_call *call)
{
	struct buddypool_ioc_alloc_batch *arg = call->arg;
	void __user *item = u64_to_user_ptr(arg->items);
	u64 *handles;
	int err = 0;
	u32 done;

	if (!arg->count || arg->count > BUDDYPOOL_IOC_MAX_BATCH)
		return -EINVAL;
	handles = kvmalloc_array(arg->count, sizeof(*handles), GFP_KERNEL_ACCOUNT);
	if (!handles)
		return -ENOMEM;

	for (done = 0; done < arg->count; done++, item += arg->stride) {
		err = alloc_item(call->file, item, arg->stride, &handles[done]);
		if (err)
			break;
		cond_resched();
	}
	/* One by one, since another thread may have ended any of them already. */
	while (err && done--)
		bp_handle_remove(&opened_by(call)->handles, &handles[done], 1);
	kvfree(handles);
	return err;
}

static int ioctl_free_batch(struct bp_call *call)
{
	struct buddypool_ioc_free_batch *arg = call->arg;
	u64 *handles;
	int err;

	if (arg->reserved)
		return -EOPNOTSUPP;
	if (!arg->count || arg->count > BUDDYPOOL_IOC_MAX_BATCH)
		return -EINVAL;
	handles = vmemdup_user(u64_to_user_ptr(arg->handles), arg->count * sizeof(*handles));
	if (IS_ERR(handles))
		return PTR_ERR(handles);
	err = bp_handle_remove(&opened_by(call)->handles, handles, arg->count);
	kvfree(handles);
	return err;
}

static int ioctl_buffer_info(struct bp_call *call)
{
	struct buddypool_ioc_buffer_info *arg = call->arg;
	struct bp_record record;
	struct bp_grant grant;
	int err;

	err = bp_handle_get(&opened_by(call)->handles, arg->handle, &grant);
	if (err)
		return err;
	describe_grant(&grant, &arg->out_buffer);
	bp_buffer_get_record(grant.buffer, &record);
	strscpy_pad(arg->out_name, record.name, sizeof(arg->out_name));
	bp_buffer_put(grant.buffer);
	return bp_call_reply(call);
}

static int ioctl_set_name(struct bp_call *call)
{
	struct buddypool_ioc_set_name *arg = call->arg;
	struct bp_grant grant;
	int err;

	if (!bp_name_is_terminated(arg->name))
		return -EINVAL;
	err = bp_handle_get(&opened_by(call)->handles, arg->handle, &grant);
	if (err)
		return err;
	err = grant.writable ? bp_buffer_set_name(grant.buffer, arg->name) : -EACCES;
	bp_buffer_put(grant.buffer);
	return err;
}

static int ioctl_export(struct bp_call *call)
{
	struct buddypool_ioc_export *arg = call->arg;
	bool writable = !(arg->flags & BUDDYPOOL_IOC_EXPORT_READ_ONLY);
	struct bp_export_part part = {
		.access = writable ? O_RDWR : O_RDONLY,
		.devices_write = writable,
	};
	struct dma_buf *dmabuf = ERR_PTR(-EACCES);
	struct bp_grant grant;
	int err;

	if (arg->reserved)
		return -EOPNOTSUPP;
	err = bp_handle_get(&opened_by(call)->handles, arg->handle, &grant);
	if (err)
		return err;
	if (grant.writable || !writable)
		dmabuf = bp_dmabuf_export(grant.buffer, part);
	bp_buffer_put(grant.buffer);
	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);
	return bp_call_reply_with_fd(call, (u32 *)&arg->out_fd, dmabuf->file, O_CLOEXEC);
}

static int ioctl_import(struct bp_call *call)
{
	struct buddypool_ioc_import *arg = call->arg;
	struct bp_grant grant = { .plain = arg->flags & BUDDYPOOL_IOC_IMPORT_PLAIN };

	if (arg->reserved)
		return -EOPNOTSUPP;
	grant.buffer = bp_dmabuf_import(opened_by(call)->pool, arg->fd, &grant.writable);
	if (IS_ERR(grant.buffer))
		return PTR_ERR(grant.buffer);
	if (!(call->file->f_mode & FMODE_WRITE))
		grant.writable = false;
	return reply_with_handle(call, &grant, &arg->out_buffer);
}

static int sync_rows(struct bp_call *call, u64 stride, u64 rows)
{
	static const enum dma_data_direction directions[] = {
		[BUDDYPOOL_IOC_BIDIRECTIONAL] = DMA_BIDIRECTIONAL,
		[BUDDYPOOL_IOC_TO_DEVICE] = DMA_TO_DEVICE,
		[BUDDYPOOL_IOC_FROM_DEVICE] = DMA_FROM_DEVICE,
	};
	struct buddypool_ioc_sync *arg = call->arg;
	enum dma_data_direction direction;
	struct bp_grant grant;
	u64 last;
	int err;

	if ((arg->target != BUDDYPOOL_IOC_FOR_CPU && arg->target != BUDDYPOOL_IOC_FOR_DEVICE) ||
	    arg->direction >= ARRAY_SIZE(directions) || !rows ||
	    check_mul_overflow(rows - 1, stride, &last) ||
	    check_add_overflow(last, arg->offset, &last))
		return -EINVAL;
	direction = directions[array_index_nospec(arg->direction, ARRAY_SIZE(directions))];
	err = bp_handle_get(&opened_by(call)->handles, arg->handle, &grant);
	if (err)
		return err;
	/* From the last row down, so that a range past the end is refused before any sync. */
	for (; !err && rows--; last -= stride)
		err = bp_buffer_sync(grant.buffer, last, arg->length,
				     arg->target == BUDDYPOOL_IOC_FOR_CPU ? BP_SYNC_FOR_CPU :
									    BP_SYNC_FOR_DEVICE,
				     direction, true) ?:
		      rows && fatal_signal_pending(current) ? -EINTR : 0;
	bp_buffer_put(grant.buffer);
	return err;
}

static int ioctl_sync(struct bp_call *call)
{
	return sync_rows(call, 0, 1);
}

static int ioctl_sync_rows(struct bp_call *call)
{
	const struct buddypool_ioc_sync_rows *arg = call->arg;

	return arg->stride < arg->first.length ? -EINVAL : sync_rows(call, arg->stride, arg->rows);
}

static int ioctl_hold(struct bp_call *call)
{
	struct bp_handles *handles = &opened_by(call)->handles;
	struct buddypool_ioc_hold *arg = call->arg;
	struct bp_grant grant;
	int err;

	err = bp_handle_get(handles, arg->handle, &grant);
	if (err)
		return err;
	arg->out_failure = (struct buddypool_ioc_failure){};
	err = bp_buffer_hold(grant.buffer, arg->deadline_ns, &arg->out_failure);
	if (!err) {
		arg->out_addr = reported_addr(grant.buffer->pool, bp_buffer_addr(grant.buffer));
		err = bp_call_reply(call) ?: bp_handle_add_hold(handles, &grant);
		if (err)
			bp_buffer_release(grant.buffer);
	} else if (arg->out_failure.cause) {
		bp_call_reply(call);
	}
	bp_buffer_put(grant.buffer);
	return err;
}

static int ioctl_release(struct bp_call *call)
{
	struct buddypool_ioc_release *arg = call->arg;

	return bp_handle_release(&opened_by(call)->handles, arg->handle);
}

/* A resize cannot be undone, so the program is told of its success beforehand. */
static int ioctl_resize(struct bp_call *call)
{
	struct bp_handles *handles = &opened_by(call)->handles;
	struct buddypool_ioc_resize *arg = call->arg;
	struct bp_grant grant = { .id = arg->handle };
	u64 size = round_up(arg->length, PAGE_SIZE);
	struct bp_trade trade;
	int err;

	if (!size)
		return arg->length ? -EOVERFLOW : -EINVAL;
	err = bp_handle_begin_trade(handles, &trade, &grant, size);
	if (err)
		return err;
	describe_grant(&grant, &arg->out_buffer);
	arg->out_buffer.length = size;
	arg->out_failure = (struct buddypool_ioc_failure){};
	err = bp_call_reply(call) ?: bp_buffer_resize(grant.buffer, size, 2, &arg->out_failure);
	bp_handle_end_trade(handles, &trade, !err);
	if (err) {
		arg->out_buffer = (struct buddypool_ioc_buffer){};
		bp_call_reply(call);
	}
	return err;
}

static int ioctl_wake(struct bp_call *call)
{
	struct bp_pool *pool = opened_by(call)->pool;

	bp_pool_lock(pool);
	bp_pages_wake_waiters(pool);
	bp_pool_unlock(pool);
	return 0;
}

static int ioctl_cgroup_info(struct bp_call *call)
{
	struct buddypool_ioc_cgroup_info *arg = call->arg;
	struct bp_pool *pool = opened_by(call)->pool;
	struct bp_account *share;
	struct bp_grant grant;
	int err;

	if (arg->handle) {
		err = bp_handle_get(&opened_by(call)->handles, arg->handle, &grant);
		if (err)
			return err;
		share = grant.buffer->extent.account;
		if (share)
			bp_quota_describe(pool, share, arg);
		bp_buffer_put(grant.buffer);
		return share ? bp_call_reply(call) : -ENOENT;
	}
	share = bp_quota_open_share(pool, current_euid());
	if (!share)
		return -ENOMEM;
	bp_quota_describe(pool, share, arg);
	bp_quota_close_share(pool, share);
	return bp_call_reply(call);
}

static const struct bp_ioctl ioctls[] = {
	[_IOC_NR(BUDDYPOOL_IOC_POOL_INFO)] =
		BP_IOCTL(ioctl_pool_info, buddypool_ioc_pool_info, reserved, 0),
	[_IOC_NR(BUDDYPOOL_IOC_ALLOC)] = ALLOC_IOCTL(BUDDYPOOL_IOC_ALLOC_KEEP),
	[_IOC_NR(BUDDYPOOL_IOC_FREE)] = BP_IOCTL(ioctl_free, buddypool_ioc_free, handle, 0),
	[_IOC_NR(BUDDYPOOL_IOC_BUFFER_INFO)] =
		BP_IOCTL(ioctl_buffer_info, buddypool_ioc_buffer_info, out_name, 0),
	[_IOC_NR(BUDDYPOOL_IOC_EXPORT)] =
		BP_IOCTL(ioctl_export, buddypool_ioc_export, reserved,
			 BUDDYPOOL_IOC_EXPORT_READ_ONLY),
	[_IOC_NR(BUDDYPOOL_IOC_IMPORT)] =
		BP_IOCTL(ioctl_import, buddypool_ioc_import, out_buffer,
			 BUDDYPOOL_IOC_IMPORT_PLAIN),
	[_IOC_NR(BUDDYPOOL_IOC_SYNC)] = BP_IOCTL(ioctl_sync, buddypool_ioc_sync, direction, 0),
	[_IOC_NR(BUDDYPOOL_IOC_ALLOC_BATCH)] =
		BP_IOCTL(ioctl_alloc_batch, buddypool_ioc_alloc_batch, stride, 0),
	[_IOC_NR(BUDDYPOOL_IOC_FREE_BATCH)] =
		BP_IOCTL(ioctl_free_batch, buddypool_ioc_free_batch, reserved, 0),
	[_IOC_NR(BUDDYPOOL_IOC_SET_NAME)] =
		BP_IOCTL(ioctl_set_name, buddypool_ioc_set_name, name, 0),
	[_IOC_NR(BUDDYPOOL_IOC_HOLD)] = BP_IOCTL(ioctl_hold, buddypool_ioc_hold, out_failure, 0),
	[_IOC_NR(BUDDYPOOL_IOC_RELEASE)] =
		BP_IOCTL(ioctl_release, buddypool_ioc_release, handle, 0),
	[_IOC_NR(BUDDYPOOL_IOC_RESIZE)] =
		BP_IOCTL(ioctl_resize, buddypool_ioc_resize, out_failure, 0),
	[_IOC_NR(BUDDYPOOL_IOC_WAKE)] = BP_IOCTL(ioctl_wake, buddypool_ioc_wake, flags, 0),
	[_IOC_NR(BUDDYPOOL_IOC_SYNC_ROWS)] =
		BP_IOCTL(ioctl_sync_rows, buddypool_ioc_sync_rows, rows, 0),
	[_IOC_NR(BUDDYPOOL_IOC_FIND)] = BP_IOCTL(ioctl_find, buddypool_ioc_find, out_buffer, 0),
	[_IOC_NR(BUDDYPOOL_IOC_FORGET)] =
		BP_IOCTL(ioctl_forget, buddypool_ioc_forget, reserved,
			 BUDDYPOOL_IOC_FORGET_OF_USER),
	[_IOC_NR(BUDDYPOOL_IOC_CGROUP_INFO)] =
		BP_IOCTL(ioctl_cgroup_info, buddypool_ioc_cgroup_info, out_path, 0),
};

long bp_pool_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	return bp_ioctl(ioctls, ARRAY_SIZE(ioctls), file, cmd, arg);
}
