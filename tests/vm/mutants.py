# SPDX-License-Identifier: MIT
"""Breaks each promise on purpose, and sees that the test named for it fails."""
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import guest
import kernels
from boards import BOARDS, TIME_LIMIT
from host import BUILD, TOP, Failure, listed
from kernels import Kernel
from suites import TO_LOG, Report, Run, boards_of, tests_in


class Mutant(NamedTuple):
    name: str
    file: str  # from module/, or one of the library's
    old: str
    new: str
    test: str
    board: str = "plain"
    kernel: str = "6.12"
    corrupts: bool = False  # the kernel's own pages, so that it may oops before the test can tell


def cache_mutant(name: str, file: str, old: str, new: str, test: str) -> Mutant:
    return Mutant(name, file, old, new, f"caches.{test}", "caches", "arm64")


def moving_mutant(name: str, file: str, old: str, new: str, test: str) -> Mutant:
    return Mutant(name, file, old, new, test, "moving")


def tight_mutant(name: str, file: str, old: str, new: str, test: str) -> Mutant:
    return Mutant(name, file, old, new, test, "tight")


def lending_mutant(name: str, file: str, old: str, new: str, test: str) -> Mutant:
    return Mutant(name, file, old, new, f"lending.{test}", "lending")


def vfio_mutant(name: str, file: str, old: str, new: str, test: str) -> Mutant:
    return Mutant(name, f"lib/{file}", old, new, f"vfio.{test}", "server")


MUTANTS = [
    Mutant("contiguous", "buffer/mmap.c", "pfn_to_page(pfn++)", "pfn_to_page(pfn++ ^ 1)",
           "promises.contiguous_300_mib_in_1_gib"),
    Mutant("exact", "pool/alloc.c", "u64 size = round_up(request->size, PAGE_SIZE)",
           "u64 size = round_up(request->size, 8 * PAGE_SIZE)", "promises.exact_to_the_page"),
    Mutant("no_false_failure", "buddy/buddy.c", "&& align > 1 ?", "&& align > 2 ?",
           "promises.no_false_failure"),
    Mutant("no_false_failure_after_a_pin", "pool/alloc.c", "useful |= BP_REAP;", "{}",
           "pins.memory_is_there_as_soon_as_the_pin_ends"),
    Mutant("zeroed", "pool/alloc.c",
           "bp_zero_mark(pool, extent->record.offset, unmarked)",
           "bp_zero_mark(pool, extent->record.offset, PAGE_SIZE)",
           "promises.zeroed_after_an_earlier_owner"),
    Mutant("zeroed_at_free", "pool/zero.c", "zero_range(pool, record->offset, record->size);", "",
           "promises.zeroed_in_the_smallest_sizes"),
    Mutant("zeroed_at_first", "pool/zero.c", "bp_zero_mark(pool, 0, unmarked)",
           "bp_zero_mark(pool, 0, PAGE_SIZE)", "promises.zeroed_after_other_use_of_the_ram"),
    Mutant("zeroed_by_the_worker", "pool/zero.c", "if (!job->must_wait)", "if (job->mode)",
           "zeroing.an_allocation_waits_for_the_page_that_the_worker_is_on"),
    Mutant("no_reuse_under_a_split_mapping", "buffer/mmap.c",
           "\tbp_buffer_get(vma->vm_private_data);",
           "", "promises.partial_munmap"),
    Mutant("no_reuse_under_a_dma_buf", "buffer/dmabuf.c", "\tbp_buffer_get(buffer);", "",
           "dmabuf.outlives_its_sender"),
    Mutant("no_reuse_under_a_pin", "buffer/reap.c", "- 1)) <= 1)", "- 1)) <= 2)",
           "pins.pipe_and_a_full_pool"),
    Mutant("no_leak_at_death", "frontend/pool_file.c", "bp_handles_destroy(&opened->handles);", "",
           "promises.sigkill_in_mid_work"),
    Mutant("no_leak_at_unload", "region/ram.c", "(region, 0, region->size);",
           "(region, 0, region->size / 2);", "promises.unloading_returns_the_ram"),
    Mutant("isolated_handles", "frontend/handle.c",
           "*id = atomic64_fetch_add(pages, &next_id);",
           "*id = searched + 1;", "promises.another_files_handle_and_offset"),
    Mutant("stale_handles", "frontend/handle.c", "handle->id == id && ",
           "", "promises.double_free_and_near_misses"),
    Mutant("no_address_in_sysfs", "frontend/sysfs.c",
           '"%lu\\n", PAGE_SIZE', '"%llx\\n", pool->dma.addr',
           "sharing.no_address_outside_the_native_node"),
    Mutant("predictable", "pool/alloc.c", "search.align = bp_request_align(request);",
           "search.align = bp_request_align(request) << pool->last_id % 3;",
           "promises.placement_repeats"),
    cache_mutant("zeroes_are_written_back", "pool/zero.c",
                 "bp_dma_sync(&pool->dma, offset, size, BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE);", "",
                 "a_device_sees_zeroes"),
    cache_mutant("sync_for_cpu", "region/dma.c",
                 "dma_sync_single_range_for_cpu(dev, dma->addr, offset, size, dir);", "{}",
                 "native_syncs_cover_their_range_and_no_more"),
    cache_mutant("sync_for_device", "region/dma.c",
                 "dma_sync_single_range_for_device(dev, dma->addr, offset, size, dir);", "{}",
                 "the_api_for_drivers"),
    cache_mutant("sync_at_map", "buffer/attachment.c",
                 "dma_sync_single_for_device(dev, mapping->addr, size, mapping->dir);", "",
                 "mapping_and_unmapping_an_attachment"),
    cache_mutant("sync_at_unmap", "buffer/attachment.c",
                 "dma_sync_single_for_cpu(mapping->dev, mapping->addr, size, mapping->dir);", "",
                 "mapping_and_unmapping_an_attachment"),
    cache_mutant("bracket_begins", "buffer/attachment.c",
                 "dma_sync_single_for_cpu(mapping->dev, mapping->addr, size, dir);", "{}",
                 "one_pass_serves_every_importer"),
    cache_mutant("bracket_ends", "buffer/attachment.c",
                 "dma_sync_single_for_device(mapping->dev, mapping->addr, size, dir);", "{}",
                 "a_reader_is_served_too"),
    cache_mutant("bracket_for_the_pools_device", "buffer/dmabuf.c",
                 "done = !bp_buffer_sync(", "done = false && !bp_buffer_sync(",
                 "brackets_serve_a_device_that_was_given_the_address"),
    cache_mutant("sync_after_a_move", "buffer/movable.c",
                 "bp_buffer_sync_place(buffer, 0, size, BP_SYNC_FOR_DEVICE, DMA_TO_DEVICE, true);",
                 "{}", "a_move_keeps_what_both_sides_wrote"),
    cache_mutant("sync_at_import", "buffer/dmabuf.c", "!IS_ERR(buffer) && !READ_ONCE(",
                 "!IS_ERR(buffer) && READ_ONCE(", "a_heap_buffer_that_gets_an_address_later"),
    cache_mutant("sync_before_a_move", "buffer/movable.c",
                 "bp_buffer_flush_caches(buffer, 0, bp_buffer_size(buffer));", "",
                 "a_move_keeps_what_both_sides_wrote"),
    cache_mutant("sync_after_a_return", "buffer/evict.c",
                 "bp_buffer_sync_place(buffer, 0, bp_buffer_size(buffer),",
                 "bp_buffer_sync_place(buffer, 0, 0,", "so_does_an_eviction"),
    cache_mutant("sync_before_an_uncached_view", "buffer/alias.c",
                 "bp_buffer_flush_caches(buffer, 0, size);", "{}", "udmabufs_uncached_modes"),
    cache_mutant("sync_beside_a_cached_view", "buffer/alias.c", "else if (uncached)",
                 "else if (false)", "udmabufs_map_both_ways_at_once"),
    cache_mutant("an_uncached_heap_is_uncached", "buffer/alias.c", "write_combined = true;",
                 "write_combined = false;", "an_uncached_heap_needs_no_sync"),
    cache_mutant("sync_before_a_read", "buffer/copy.c",
                 "bp_buffer_flush_caches(buffer, offset, size);", "{}",
                 "udmabufs_reads_and_writes_need_no_sync"),
    cache_mutant("sync_after_a_write", "buffer/copy.c", "must_sync && write", "false",
                 "udmabufs_reads_and_writes_need_no_sync"),
    *(Mutant(f"a_pool_beside_keeps_the_{bound}", "region/region.c",
             f"region->{bound} = config->{bound};", "",
             "udmabuf.and_that_keeps_to_the_default_pools_floor_and_limit", "devices")
      for bound in ("floor", "limit")),
    moving_mutant("room_is_made", "pool/alloc.c", "useful |= BUDDY_MOVE | BUDDY_EVICT;", "{}",
                  "movable.one_move_serves_an_ordinary_request"),
    moving_mutant("a_hold_keeps_it_still", "pool/extent.c",
                  "WRITE_ONCE(record->holds, record->holds + change);", "",
                  "movable.holds_nest_and_keep_a_buffer_still"),
    moving_mutant("holds_end_at_death", "frontend/handle.c",
                  "holder->process == process || bp_holder_has_exited(holder)", "false",
                  "movable.a_process_that_dies_releases"),
    moving_mutant("a_move_copies", "buffer/movable.c", "to, from, size, pool->bounce",
                  "to, from, size - PAGE_SIZE, pool->bounce",
                  "movable.one_move_serves_an_ordinary_request"),
    moving_mutant("unmapped_before_a_move", "buffer/movable.c",
                  "{\n\tbp_shmem_unmap(buffer);", "{", "movable.no_store_is_lost_in_moves"),
    moving_mutant("zeroed_after_a_move", "pool/relocate.c",
                  "bp_zero_mark(pool, left.offset, unmarked);", "",
                  "movable.one_move_serves_an_ordinary_request"),
    moving_mutant("the_oldest_is_evicted", "buddy/victims.c", "first->used > second->used",
                  "first->used < second->used", "evictable.the_least_recently_used_leaves"),
    moving_mutant("unmapped_before_an_eviction", "buffer/evict.c",
                  "bp_movable_leave_place(buffer);", "", "movable.no_store_is_lost_in_evictions"),
    moving_mutant("zeroed_after_an_eviction", "pool/relocate.c",
                  "bp_zero_mark(pool, extent->record.offset, unmarked);", "",
                  "evictable.the_least_recently_used_leaves"),
    moving_mutant("its_owner_pays", "buffer/evict.c", "bp_memcg_get(request->kernel)", "NULL",
                  "evictable.its_owners_cgroup_pays"),
    moving_mutant("zeroed_after_shrinking", "pool/alloc.c",
                  "bp_zero_mark(pool, tail.offset, unmarked);", "", "resize.in_place"),
    moving_mutant("no_resize_under_another_user", "buffer/request.c",
                  "kref_read(&buffer->ref) > resize->ours", "false",
                  "resize.another_user_is_not_harmed"),
    moving_mutant("idle_starves_nobody", "pool/alloc.c", "pool->nr_leases ? BUDDY_TAKE : 0", "0",
                  "idle.a_stopped_process_gives_up_the_whole_pool"),
    moving_mutant("unmapped_when_taken", "buffer/lease.c",
                  "bp_unmap_pages(lease->mapping, record->map_pgoff,",
                  "bp_unmap_pages(lease->mapping, record->map_pgoff + 1,",
                  "idle.an_old_pointer_shows_nothing_of_the_next_owner"),
    moving_mutant("not_taken_while_exported", "buffer/lease.c",
                  "kref_read(&lease->buffer->ref) == 1", "true",
                  "idle.not_while_exported_imported_or_pinned"),
    moving_mutant("not_taken_while_pinned", "buffer/lease.c", "!referenced && claim_buffer",
                  "claim_buffer", "idle.not_while_exported_imported_or_pinned"),
    moving_mutant("a_take_is_told", "buffer/lease.c", "BUDDYPOOL_IOC_STATE_TAKEN) ==",
                  "BUDDYPOOL_IOC_STATE_IDLE) ==", "idle.a_stopped_process_gives_up_the_whole_pool"),
    moving_mutant("no_more_is_taken_for_a_waiter", "buffer/reclaim.c", "goal->misses.count = 0;",
                  "", "idle.a_long_wait_for_a_pinned_one_takes_no_other"),
    moving_mutant("an_importer_holds", "buffer/attachment.c",
                  "bp_buffer_hold(export->buffer, 0, NULL)", "0",
                  "movable.an_importers_mapping_and_a_vmap_hold"),
    moving_mutant("a_vmap_holds", "buffer/dmabuf.c", "bp_buffer_hold(buffer, 0, NULL)", "0",
                  "movable.an_importers_mapping_and_a_vmap_hold"),
    moving_mutant("evicted_and_still_counted", "pool/relocate.c",
                  "bp_extent_set_state(pool, extent, BP_EVICTED, 0);",
                  "bp_extent_set_state(pool, extent, BP_EVICTED, 0); "
                  "extent->account->user->bytes = 1;",
                  "evictable.it_still_counts_against_the_users_limit"),
    moving_mutant("a_waiter_looks_again", "buffer/pass.c",
                  "obstacles;\n\tpass->misses->poll = true;", "obstacles;",
                  "evictable.a_waiter_tries_a_failed_eviction_again"),
    moving_mutant("and_after_taking_turns", "buffer/lease.c", "WANTED)\n\t\tmisses->poll = true;",
                  "WANTED)\n\t\t{}", "idle.a_waiter_still_polls_after_it_has_taken_turns"),
    tight_mutant("a_hold_waits_for_io", "buffer/evict.c", "if (bp_shmem_is_under_io(buffer))",
                 "if (false)", "evicted_io.a_hold_waits_for_a_reference"),
    tight_mutant("decided_before_copying", "buffer/pass.c", "layout->budgeted = true;", "",
                 "harmless.nothing_is_evicted_for_a_plan_that_cannot_be_finished"),
    tight_mutant("the_machine_keeps_room", "buffer/headroom.c", "(totalram_pages() / 8 >> margin)",
                 "0", "harmless.evicting_stops_while_the_machine_has_room"),
    tight_mutant("a_hold_stops_a_take", "frontend/handle.c", "grant->leased ? grant->buffer : NULL",
                 "NULL", "holds.a_recyclers_buffer_is_not_taken"),
    tight_mutant("the_stretch_is_reserved", "buffer/reclaim.c", ".reserves = !goal->max_passes ||",
                 ".reserves = false &&", "reclaim.a_deadline_holds_behind_a_plan"),
    tight_mutant("a_fork_is_waited_for", "buffer/lease.c", "misses->refs_may_end = true;", "{}",
                 "reclaim.a_brief_reference_is_no_obstacle"),
    Mutant("the_lock_is_dropped_in_a_walk", "pool/inspect.c",
           "\t\tbp_pool_unlock(pool);\n\t\tif (record.id)\n"
           "\t\t\terr = visit(&record, cgroup, arg);\n\t\tif (cgroup)\n"
           "\t\t\tbp_cgroup_put(cgroup);\n\t\tcond_resched();\n\t\tbp_pool_lock(pool);",
           "", "latency.listings_and_the_quarantine_take_one_buffer_at_a_time"),
    cache_mutant("no_invalidation_under_a_mapping", "buffer/copy.c",
                 "has_cached = bp_alias_has(buffer, false);", "has_cached = false;",
                 "udmabufs_reads_and_writes_discard_no_store"),
    cache_mutant("written_back_before_an_unmap", "buffer/attachment.c",
                 "dma_sync_single_for_device(mapping->dev, mapping->addr, size, DMA_TO_DEVICE);",
                 "", "unmapping_an_attachment_discards_no_store"),
    moving_mutant("only_its_own_data", "lib/recycler.c", "buf->recycler != recycler->id",
                  "!buf->recycler", "recycler.data_stays_in_its_own_recycler"),
    moving_mutant("a_get_notices_a_take", "lib/idle.c", "return !buf->state ||", "return true ||",
                  "idle.a_stopped_process_gives_up_the_whole_pool"),
    Mutant("emptied_chunks_are_idle", "lib/chunks.c", "buddypool__set_idle(chunk->buf);", "",
           "arena.another_process_gets_the_emptied_chunks"),
    Mutant("a_dma_address_is_followed", "lib/leaks/marks.c", "slot->buf->kernel.addr,",
           "(uintptr_t)chunk->memory,", "leaks.a_ring_that_only_a_dma_address_reaches_is_spared"),
    Mutant("an_interior_address_is_followed", "lib/leaks/marks.c", "if (offset < CHUNK_SIZE &&",
           "if (offset < CHUNK_SIZE && offset % span->chunk->size == 0 &&",
           "leaks.a_ring_that_only_a_dma_address_reaches_is_spared"),
    tight_mutant("a_cgroup_is_limited", "pool/alloc.c", "quota->user_limit | quota->cgroup_limit",
                 "quota->user_limit", "limits.a_size_is_for_each_group_that_allocates"),
    tight_mutant("ancestors_are_charged", "pool/quota.c", "for (level = 1; level <= last;",
                 "for (level = max(last, 1); level <= last;", "limits.a_group_counts_all_below_it"),
    tight_mutant("a_limit_takes_no_strangers_frames", "pool/quota.c",
                 "return wider || share->user == account;", "return true;",
                 "limits.only_the_groups_own_idle_buffers_give_way"),
    tight_mutant("a_pin_keeps_a_movable_buffer_still", "buffer/pass.c",
                 "if (bp_movable_is_pinned(buffer))", "if (false)",
                 "holds.a_plain_mapping_holds_and_so_does_its_pin"),
    Mutant("kept_after_a_kill", "frontend/pool_ioctl.c",
           "if (unlikely(keep))\n\t\treturn keep_and_reply",
           "if (false)\n\t\treturn keep_and_reply",
           "kept.a_pending_transfer_lands_in_it_after_a_kill", "devices"),
    Mutant("kept_for_its_user_alone", "buffer/kept.c",
           "uid_gt(ours->uid, theirs->uid) - uid_lt(ours->uid, theirs->uid)", "0",
           "kept.only_its_user_finds_or_forgets_it", "devices"),
    Mutant("freed_when_forgotten", "buffer/kept.c", "\tif (kept)\n\t\tbp_buffer_put(buffer);", "",
           "kept.forgetting_is_as_unlink", "devices"),
    Mutant("a_ring_is_one_buffer", "lib/ring.c",
           "buddypool__map_at(buf, where + buddypool_size(buf))",
           "mmap(where + buddypool_size(buf), buddypool_size(buf), PROT_READ | PROT_WRITE, "
           "MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0)", "rings.a_record_crosses_the_end"),
    cache_mutant("a_rings_sync_wraps", "lib/sync.c", "!err && size > left", "false",
                 "a_rings_sync_wraps"),
    vfio_mutant("out_of_the_iommu_when_freed", "free.c", "buddypool__vfio_unmap(bufs[i]);", "{}",
                "buffers_are_mapped_while_they_live"),
    vfio_mutant("in_the_iommu_until_the_last_release", "hold.c", "-1);\n\tif (!own_holds(",
                "-1);\n\tif (true || !own_holds(",
                "a_movable_buffer_is_mapped_while_it_is_held"),
    vfio_mutant("a_device_cannot_write_what_is_read_only", "vfio.c",
                "(entry->writable ? VFIO_DMA_MAP_FLAG_WRITE : 0)", "VFIO_DMA_MAP_FLAG_WRITE",
                "a_read_only_buffer_is_mapped_for_reading"),
    vfio_mutant("a_child_unmaps_nothing", "vfio.c", ".pid = getpid(),", ".pid = 1,",
                "a_child_leaves_its_parents_mappings"),
    Mutant("a_minor_follows_its_name", "frontend/chardev.c", "minor += first;",
           "minor = first + xa_to_value(entry) % 1000;",
           "numbers.the_minors_are_those_of_the_manual", "devices"),
    lending_mutant("resident_is_never_lent", "pool/chunks.c", "phys + pool->resident,", "phys,",
                   "a_shortage_gets_all_but_the_resident_part"),
    lending_mutant("lent_only_in_a_shortage", "buffer/lender.c", "#define POLL_JIFFIES",
                   "#define bp_machine_is_short() true\n#define POLL_JIFFIES",
                   "nothing_for_page_cache_or_a_cgroup"),
    lending_mutant("zeroed_before_a_loan", "pool/chunks.c", "BP_ZERO_ALWAYS", "BP_ZERO_DISCARD",
                   "no_owners_data_is_lent"),
    lending_mutant("zeroed_after_a_loan", "pool/chunks.c", "bp_zero_mark(pool, offset, size);", "",
                   "a_shortage_gets_all_but_the_resident_part"),
    lending_mutant("a_regain_leaves_the_machine_room", "buffer/pass.c",
                   "bp_machine_can_spare(bytes_to_regain(plan))", "true",
                   "a_request_regains_what_it_needs_and_no_more"),
    lending_mutant("a_failed_raise_is_undone", "pool/chunks.c", "swap_resident(pool, old);",
                   "(void)old;", "resident_changes_while_buffers_are_in_use"),
    lending_mutant("no_pool_in_lent_memory", "region/ram.c", "first_in_a_pool(start, end)", "end",
                   "a_new_pool_keeps_out_of_lent_memory"),
    Mutant("lent_pages_outlive_their_pool", "pool/chunks.c", "if (!pool->counts.lent)", "if (true)",
           "lending.unloading_in_a_shortage_keeps_every_byte", "lending", corrupts=True),
    Mutant("lent_before_a_kill", "buffer/lender.c", "+= PHYS_PFN(BP_PART_SIZE);", "+= 0;",
           "zones.a_shortage_that_only_the_oom_killer_sees", "zones"),
    Mutant("no_kill_beside_freed_memory", "buffer/lender.c", ">= enough ||", ">= 999 * enough ||",
           "zones.memory_that_is_freed_while_a_kill_waits_prevents_it", "zones"),
    Mutant("a_pageblock_is_vacated", "region/contig.c", "pages = pageblock_nr_pages,",
           "pages = BP_CHUNK_PAGES,", "cma.and_does_so_when_no_whole_chunk_can_move",
           "lending-cma", "arm64"),
    Mutant("lent_pages_are_not_synced", "frontend/power.c",
           "bp_chunks_presence(pool, at) == BP_PRESENT", "true",
           "sleep_tree.lent_pages_are_not_synced_and_come_back_as_zeroes", "sleeping-arm", "arm64"),
    Mutant("kept_when_called_off", "frontend/power.c", "!went_down || ", "",
           "sleep.and_one_that_ends_before_its_snapshot", "sleeping"),
    Mutant("zeroed_after_hibernation", "frontend/power.c", "bp_zero_everything(pool);", "",
           "sleep.hibernation", "sleeping"),
    Mutant("sync_after_hibernation", "frontend/power.c", "write_back(pool);", "",
           "sleep_tree.a_device_sees_what_the_image_held", "sleeping-arm", "arm64"),
    Mutant("zeroed_after_a_suspend", "frontend/power.c", "bp_zero_mark_all_unused(pool);", "{}",
           "sleep.a_bar_that_has_lost_its_zeroes", "sleeping"),
]


def source_of(mutant: Mutant) -> Path:
    return TOP / ("userspace" if mutant.file.startswith("lib/") else "module") / mutant.file


def mutated(mutant: Mutant) -> str:
    source = source_of(mutant)
    text = source.read_text() if source.exists() else ""
    if text.count(mutant.old) != 1 or mutant.new == mutant.old:
        raise Failure(f"the mutant {mutant.name} no longer fits {source.relative_to(TOP)}")
    return text.replace(mutant.old, mutant.new)


def mutants_apply() -> None:
    """Each must still change its file in one place, and name a test and a board that exist."""
    tests, faults = tests_in(TOP / "tests/guest"), []
    for mutant in MUTANTS:
        try:
            mutated(mutant)
        except Failure as failure:
            faults.append(str(failure))
        if mutant.test not in tests or mutant.board not in boards_of(mutant.kernel, True):
            faults.append(f"the mutant {mutant.name} names a test or a board that is not there")
    if faults:
        raise Failure("\n".join(faults))


def in_library(kernel: Kernel, mutant: Mutant) -> dict[str, Path]:
    program = BUILD / "guest" / kernel.programs / f"{mutant.name}.mutant"
    program.with_suffix(".c").write_text(mutated(mutant))
    guest.build_programs(kernel.programs, f"MUTATED={mutant.file}", str(program))
    return {"bin/guest-tests": program}


def in_module(kernel: Kernel, mutant: Mutant) -> dict[str, Path]:
    out = BUILD / "modules" / kernel.name
    path, source = out / "module" / mutant.file, source_of(mutant)
    text = mutated(mutant)
    path.unlink()
    path.write_text(text)
    try:
        kernels.kbuild(kernel, out, "KCFLAGS=-g0", "BUDDYPOOL_TESTS=m")
        return {"buddypool.ko": (out / "buddypool.ko").rename(out / f"{mutant.name}.mutant")}
    finally:
        kernels.link(path, source)
        path.with_suffix(".o").unlink(missing_ok=True)


def hunt(kernel: Kernel, mutant: Mutant, files: dict[str, Path]) -> Report:
    outcome = guest.boot(mutant.name, kernel, replace(BOARDS[mutant.board], parallel=True),
                         f"{TO_LOG}guest-tests {mutant.test}", TIME_LIMIT, files=files)
    loaded = any(line.startswith("buddypool: pool0: ") for line in outcome.lines)
    noticed = any(line.startswith("# ../tests/") or line == f"not ok {mutant.test}"
                  for line in outcome.lines)
    reported = any(problem.startswith("kernel report: ") for problem in outcome.problems)
    caught = loaded and (noticed or (mutant.corrupts and reported))
    return Report(f"mutant {mutant.name}", [f"{'ok' if caught else 'not ok'} {mutant.name}"], [])


def runs() -> list[Run]:
    wanted = listed("SUITE")
    chosen = [mutant for mutant in MUTANTS if not wanted or mutant.name in wanted]
    hosts = {name: replace(kernels.get(name), name=f"mutant-{name}")
             for name in {mutant.kernel for mutant in chosen}}
    for kernel in hosts.values():
        guest.payload(kernel)
    hunts: list[Run] = []
    for mutant in chosen:
        kernel = hosts[mutant.kernel]
        build = in_library if mutant.file.startswith("lib/") else in_module
        hunts.append(partial(hunt, kernel, mutant, build(kernel, mutant)))
    for kernel in hosts.values():
        kernels.build_modules(kernel)
    return hunts
