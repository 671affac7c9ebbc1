/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Tracepoints. They fire under the pool's lock, in the order that the allocator
 * sees, and seq counts a pool's events so that a reader can tell a loss.
 * buddyctl record parses their text, so fields may be added but not changed.
 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM buddypool

#if !defined(BP_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define BP_TRACE_H

#include <linux/tracepoint.h>

#include "pool/attempt.h"

/* An ordinary buffer's line ends with its offset, and programs rely on that. */
TRACE_EVENT(buddypool_alloc,
	    TP_PROTO(const struct bp_pool *pool, const struct bp_record *record, u64 align),
	    TP_ARGS(pool, record, align),
	    TP_STRUCT__entry(__array(char, pool, BP_NAME_SIZE)
			     __field(u64, seq)
			     __field(u64, id)
			     __field(u64, size)
			     __field(u64, align)
			     __field(u64, offset)
			     __field(u8, freedom)),
	    TP_fast_assign(memcpy(__entry->pool, pool->name, BP_NAME_SIZE);
			   __entry->seq = pool->events;
			   __entry->id = record->id;
			   __entry->size = record->size;
			   __entry->align = align;
			   __entry->offset = record->offset;
			   __entry->freedom = record->mobility;),
	    TP_printk("pool=%s seq=%llu id=%llu size=%llu align=%llu offset=%llu%s",
		      __entry->pool, __entry->seq, __entry->id, __entry->size, __entry->align,
		      __entry->offset,
		      __entry->freedom > 1 ? " freedom=2" : __entry->freedom ? " freedom=1" : ""));

/* When the range reaches the allocator, which for a pinned one is when the pin has ended. */
TRACE_EVENT(buddypool_free,
	    TP_PROTO(const struct bp_pool *pool, const struct bp_record *record),
	    TP_ARGS(pool, record),
	    TP_STRUCT__entry(__array(char, pool, BP_NAME_SIZE)
			     __field(u64, seq)
			     __field(u64, id)
			     __field(u64, size)),
	    TP_fast_assign(memcpy(__entry->pool, pool->name, BP_NAME_SIZE);
			   __entry->seq = pool->events;
			   __entry->id = record->id;
			   __entry->size = record->size;),
	    TP_printk("pool=%s seq=%llu id=%llu size=%llu", __entry->pool, __entry->seq,
		      __entry->id, __entry->size));

DECLARE_EVENT_CLASS(buddypool_change,
		    TP_PROTO(const struct bp_pool *pool, const struct bp_record *record, u64 at),
		    TP_ARGS(pool, record, at),
		    TP_STRUCT__entry(__array(char, pool, BP_NAME_SIZE)
				     __field(u64, seq)
				     __field(u64, id)
				     __field(u64, size)
				     __field(u64, offset)),
		    TP_fast_assign(memcpy(__entry->pool, pool->name, BP_NAME_SIZE);
				   __entry->seq = pool->events;
				   __entry->id = record->id;
				   __entry->size = record->size;
				   __entry->offset = at;),
		    TP_printk("pool=%s seq=%llu id=%llu size=%llu offset=%llu", __entry->pool,
			      __entry->seq, __entry->id, __entry->size, __entry->offset));

#define BP_CHANGE_EVENT(name)								\
	DEFINE_EVENT(buddypool_change, name,						\
		     TP_PROTO(const struct bp_pool *pool, const struct bp_record *record, u64 at), \
		     TP_ARGS(pool, record, at))

BP_CHANGE_EVENT(buddypool_hold);
BP_CHANGE_EVENT(buddypool_release);
/* Between these two, a buffer has the pages of both its places. */
BP_CHANGE_EVENT(buddypool_move);
BP_CHANGE_EVENT(buddypool_moved);
BP_CHANGE_EVENT(buddypool_evict);
BP_CHANGE_EVENT(buddypool_restore);
BP_CHANGE_EVENT(buddypool_resize);
/* An idle buffer is taken back. This repeats the last seq, and the buffer's free follows. */
BP_CHANGE_EVENT(buddypool_take);
/* The alloc or restore with the same seq was placed while another request had pages reserved. */
BP_CHANGE_EVENT(buddypool_detour);
/* A chunk, or a part of one, goes to the kernel, and comes back. Its id is 0. */
BP_CHANGE_EVENT(buddypool_lend);
BP_CHANGE_EVENT(buddypool_regain);
/* So many bytes of the chunk at that offset have not come back. This repeats the last seq. */
BP_CHANGE_EVENT(buddypool_stuck);

TRACE_DEFINE_ENUM(BUDDYPOOL_IOC_CAUSE_FULL);
TRACE_DEFINE_ENUM(BUDDYPOOL_IOC_CAUSE_FRAGMENTED);
TRACE_DEFINE_ENUM(BUDDYPOOL_IOC_CAUSE_QUOTA);
TRACE_DEFINE_ENUM(BUDDYPOOL_IOC_CAUSE_LENT);

TRACE_EVENT(buddypool_fail,
	    TP_PROTO(const struct bp_pool *pool, const struct bp_request *request),
	    TP_ARGS(pool, request),
	    TP_STRUCT__entry(__array(char, pool, BP_NAME_SIZE)
			     __field(u64, seq)
			     __field(u64, size)
			     __field(u64, align)
			     __field(u64, free)
			     __field(u64, largest)
			     __field(u32, cause)),
	    TP_fast_assign(memcpy(__entry->pool, pool->name, BP_NAME_SIZE);
			   __entry->seq = pool->events;
			   __entry->size = request->size;
			   __entry->align = request->align;
			   __entry->free = request->failure.free;
			   __entry->largest = request->failure.largest_free;
			   __entry->cause = request->failure.cause;),
	    TP_printk("pool=%s seq=%llu size=%llu align=%llu free=%llu largest=%llu cause=%s",
		      __entry->pool, __entry->seq, __entry->size, __entry->align, __entry->free,
		      __entry->largest,
		      __print_symbolic(__entry->cause,
				       { BUDDYPOOL_IOC_CAUSE_FULL, "full" },
				       { BUDDYPOOL_IOC_CAUSE_FRAGMENTED, "fragmented" },
				       { BUDDYPOOL_IOC_CAUSE_QUOTA, "quota" },
				       { BUDDYPOOL_IOC_CAUSE_LENT, "lent" })));

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH pool
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
