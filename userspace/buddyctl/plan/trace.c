// SPDX-License-Identifier: MIT
#include "comments.h"
#include "size.h"

#define MAX_WORDS 6
/* In the id map; any other value is the index of the step that sized the buffer, plus 1. */
#define FREED (~0U)

const char *const step_words[] = { "a",	   "f",	    "resize", "hold",	 "release",
				   "move", "moved", "evict",  "restore", "take" };
const char *const mobility_words[] = { "", "movable", "evictable" };

static void append(struct parser *parser, struct trace_step step)
{
	struct trace *trace = parser->trace;

	step.line = parser->lines.number;
	trace->steps = grow(trace->steps, trace->nr_steps, sizeof(step));
	trace->steps[trace->nr_steps++] = step;
	trace->counts[step.kind]++;
}

static u32 take_slot(struct parser *parser)
{
	if (parser->nr_spare)
		return parser->spare_slots[--parser->nr_spare];
	parser->spare_slots = grow(parser->spare_slots, parser->trace->nr_slots, sizeof(u32));
	return parser->trace->nr_slots++;
}

static void read_note(struct trace_step *step, const char *note)
{
	note += strspn(note, BLANKS);
	step->failed = !strncmp(note, "failed", 6);
	step->detour = !strncmp(note, "detour=", 7);
	if ((!step->detour && strncmp(note, "at=", 3) != 0) ||
	    bp_size_parse(strchr(note, '=') + 1, &step->recorded))
		step->recorded = NOT_RECORDED;
}

static void count_in(struct parser *parser, const struct trace_step *step)
{
	struct trace *trace = parser->trace;

	parser->live_pages += step->pages;
	parser->live_bytes += step->bytes;
	trace->peak_pages = max(trace->peak_pages, parser->live_pages);
	trace->peak_bytes = max(trace->peak_bytes, parser->live_bytes);
	trace->largest = max(trace->largest, step->pages + BIT_ULL(step->align_order) - 1);
}

static void count_out(struct parser *parser, const struct trace_step *step)
{
	parser->live_pages -= step->pages;
	parser->live_bytes -= step->bytes;
}

static bool read_alloc(struct parser *parser, u32 *known, char **words, const char *note,
		       enum buddy_mobility mobility)
{
	struct trace *trace = parser->trace;
	u64 limit = BUDDY_MAX_PAGES * trace->page_size, align = 0;
	struct trace_step step = { .kind = STEP_ALLOC, .mobility = mobility };

	read_note(&step, note);
	if (words[3] && isalpha(*words[3]))
		return refuse(parser,
			      "'%.40s' is no unit or alignment, nor 'movable' or 'evictable'",
			      words[3]);
	if (!read_size(parser, "size", words[2], &step.bytes) ||
	    (words[3] && !read_size(parser, "alignment", words[3], &align)))
		return false;
	if (*known && *known != FREED)
		return refuse(parser, "buffer %.40s is still allocated, since line %u", words[1],
			      trace->steps[*known - 1].line);
	if (!step.bytes)
		return refuse(parser, "the size is 0");
	if (align && !is_power_of_2(align))
		return refuse(parser, "the alignment %llu is not a power of two", align);
	if (step.bytes > limit - parser->live_pages * trace->page_size || align > limit) {
		/* A program's mistake must not make its whole recording unreadable. */
		if (step.failed) {
			*known = 0;
			return true;
		}
		return refuse(parser, "this needs more than the largest pool, %s",
			      bp_size_str(limit));
	}

	step.pages = DIV_ROUND_UP(step.bytes, trace->page_size);
	step.align_order = align > trace->page_size ? ilog2(align / trace->page_size) : 0;
	step.slot = take_slot(parser);
	append(parser, step);
	*known = trace->nr_steps;

	count_in(parser, &step);
	trace->allocations++;
	trace->movable += mobility != BUDDY_FIXED;
	trace->refused += step.failed;
	trace->max_align_order = max(trace->max_align_order, step.align_order);
	return true;
}

static bool read_free(struct parser *parser, u32 *known, const char *id)
{
	struct trace_step step;

	if (*known == FREED)
		return refuse(parser, "buffer %.40s has been freed already", id);
	if (!*known) {
		parser->trace->skipped_frees++;
	} else {
		step = parser->trace->steps[*known - 1];
		step.kind = STEP_FREE;
		append(parser, step);
		parser->spare_slots[parser->nr_spare++] = step.slot;
		count_out(parser, &step);
	}
	*known = FREED;
	return true;
}

static bool read_resize(struct parser *parser, struct trace_step *step, const char *word)
{
	u64 page_size = parser->trace->page_size;

	count_out(parser, step);
	if (!read_size(parser, "size", word, &step->bytes))
		return false;
	if (!step->bytes)
		return refuse(parser, "the size is 0");
	if (step->bytes > (BUDDY_MAX_PAGES - parser->live_pages) * page_size)
		return refuse(parser, "this needs more than the largest pool, %s",
			      bp_size_str(BUDDY_MAX_PAGES * page_size));
	step->pages = DIV_ROUND_UP(step->bytes, page_size);
	count_in(parser, step);
	return true;
}

/* The order of a buffer's changes is not checked, since a recording may have lost some. */
static bool read_change(struct parser *parser, enum step_kind kind, u64 id, char **words,
			const char *note)
{
	u32 known = idmap_get(&parser->ids, id);
	struct trace_step step;

	if (known == FREED)
		return refuse(parser, "buffer %.40s has been freed already", words[1]);
	if (!known)
		return true;

	step = parser->trace->steps[known - 1];
	step.kind = kind;
	read_note(&step, note);
	if (kind == STEP_MOVE && !read_size(parser, "offset", words[2], &step.recorded))
		return false;
	if (kind == STEP_RESIZE && !read_resize(parser, &step, words[2]))
		return false;
	append(parser, step);
	if (kind == STEP_TAKE)
		parser->trace->taken_pages += step.pages;
	if (kind == STEP_RESIZE)
		*idmap_at(&parser->ids, id) = parser->trace->nr_steps;
	return true;
}

/* Takes the flag off the end of an allocation's words. */
static enum buddy_mobility cut_mobility(char **words, int *count)
{
	for (enum buddy_mobility mobility = BUDDY_MOVABLE; mobility <= BUDDY_EVICTABLE;
	     mobility++) {
		if (!strcmp(words[*count - 1], mobility_words[mobility])) {
			words[--*count] = NULL;
			return mobility;
		}
	}
	return BUDDY_FIXED;
}

static bool read_kind(struct parser *parser, const char *word, int count, enum step_kind *kind)
{
	bool has_number;

	for (*kind = 0; *kind < NR_STEP_KINDS && strcmp(word, step_words[*kind]) != 0;)
		++*kind;
	has_number = *kind == STEP_ALLOC || *kind == STEP_RESIZE || *kind == STEP_MOVE;
	if (*kind < NR_STEP_KINDS &&
	    (count == 2 + has_number || (*kind == STEP_ALLOC && count == 4)))
		return true;
	if (*kind != NR_STEP_KINDS && *kind > STEP_FREE)
		return refuse(parser, "expected '%s ID%s'", word,
			      *kind == STEP_MOVE ? " OFFSET" :
			      has_number	 ? " BYTES" :
						   "");
	return refuse(
		parser,
		"expected 'a ID BYTES [ALIGNMENT]' or 'f ID', and found '%.40s' with %d more word%s",
		word, count - 1, count == 2 ? "" : "s");
}

static bool read_request(struct parser *parser, char *text)
{
	char *words[MAX_WORDS] = { "", "" }, *note;
	enum buddy_mobility mobility;
	enum step_kind kind;
	int count;
	u64 id;

	for (char *at = text; *at; at++)
		*at = (char)tolower(*at);
	note = text + strcspn(text, "#");
	if (*note)
		*note++ = '\0';
	text += strspn(text, BLANKS);
	for (count = 0; *text && count < MAX_WORDS; count++)
		words[count] = count < 2 ? cut_word(&text) : cut_number(parser, &text);
	if (!count)
		return comment_read(parser, note);

	mobility = count > 2 && !strcmp(words[0], "a") ? cut_mobility(words, &count) : BUDDY_FIXED;
	if (!read_kind(parser, words[0], count, &kind))
		return false;
	if (kind > STEP_FREE || mobility != BUDDY_FIXED)
		parser->trace->version = 2;
	if (words[1][strspn(words[1],
			    strncmp(words[1], "0x", 2) ? "0123456789" : "0123456789abcdefx")] ||
	    bp_size_parse(words[1], &id))
		return refuse(parser, "the id '%.40s' is not a number below 2^64", words[1]);

	if (kind == STEP_ALLOC)
		return read_alloc(parser, idmap_at(&parser->ids, id), words, note, mobility);
	if (kind == STEP_FREE)
		return read_free(parser, idmap_at(&parser->ids, id), words[1]);
	return read_change(parser, kind, id, words, note);
}

bool trace_read(struct trace *trace, FILE *file, u64 page_size)
{
	struct parser parser = { .trace = trace, .fixed_page_size = page_size };
	bool ok = true;

	*trace = (struct trace){ .page_size = page_size ?: 4096 };
	lines_init(&parser.lines, file);
	while (ok && lines_next(&parser.lines))
		ok = parser.lines.bytes > TRACE_MAX_BYTES ?
			     refuse(&parser, "the trace is longer than %s",
				    bp_size_str(TRACE_MAX_BYTES)) :
			     read_request(&parser, parser.lines.text);
	if (ok && parser.lines.problem)
		ok = refuse(&parser, "%s", parser.lines.problem);
	idmap_free(&parser.ids);
	free(parser.spare_slots);
	return ok;
}

void trace_free(struct trace *trace)
{
	free(trace->steps);
	free(trace->loans);
}
