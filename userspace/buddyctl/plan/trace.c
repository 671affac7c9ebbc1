// SPDX-License-Identifier: MIT
#include <stdarg.h>

#include "../idmap.h"
#include "../lines.h"
#include "size.h"
#include "trace.h"

#define BLANKS " \t\v\f"
#define MAX_WORDS 6
/* In the id map; any other value is the index of the step that sized the buffer, plus 1. */
#define FREED (~0U)

const char *const step_words[] = { "a",	   "f",	    "resize", "hold",	 "release",
				   "move", "moved", "evict",  "restore", "take" };
const char *const mobility_words[] = { "", "movable", "evictable" };

struct parser {
	struct trace *trace;
	struct lines lines;
	struct idmap ids;
	u32 *spare_slots;
	size_t nr_spare;
	u64 live_pages, live_bytes;
	bool fixed_page_size;
};

__attribute__((format(printf, 2, 3))) static bool refuse(struct parser *parser, const char *fmt,
							 ...)
{
	struct trace *trace = parser->trace;
	int len = snprintf(trace->error, sizeof(trace->error), "%llu: ", parser->lines.number);
	va_list args;

	va_start(args, fmt);
	vsnprintf(trace->error + len, sizeof(trace->error) - len, fmt, args);
	va_end(args);
	return false;
}

static bool read_size(struct parser *parser, const char *what, const char *word, u64 *value)
{
	int error = bp_size_parse(word, value);

	return !error ||
	       refuse(parser, "the %s '%.40s' is %s", what, word,
		      error == -ERANGE ? "too large" : "not a whole number, such as 4096 or 4K");
}

/* Splits at blanks, but keeps a unit with its number, as in "4 KiB". */
static int split(char *text, char *words[MAX_WORDS])
{
	char *end = NULL;
	int count = 0;

	while (*(text += strspn(text, BLANKS)) && count < MAX_WORDS) {
		if (count > 2 && strchr("kmgtb", *text))
			*end = ' ';
		else
			words[count++] = text;
		end = text + strcspn(text, BLANKS);
		text = end + !!*end;
		*end = '\0';
	}
	return count;
}

static bool read_setting(struct parser *parser, const char *word)
{
	struct trace *trace = parser->trace;
	u64 page;

	if (!strncmp(word, "start=", 6))
		return read_size(parser, "start", word + 6, &trace->start);
	if (!strncmp(word, "size=", 5))
		return read_size(parser, "size", word + 5, &trace->size);
	if (!strncmp(word, "policy=", 7)) {
		trace->policy = strcmp(word + 7, "classic") ? BUDDY_EXACT : BUDDY_CLASSIC;
		return trace->policy == BUDDY_CLASSIC || !strcmp(word + 7, "exact") ||
		       refuse(parser, "the policy '%.40s' is unknown", word + 7);
	}
	if (strncmp(word, "page=", 5) != 0)
		return true;

	if (!read_size(parser, "page size", word + 5, &page))
		return false;
	if (!is_page_size(page))
		return refuse(parser, "the page size must be a power of two, up to 1M");
	if (!parser->fixed_page_size)
		trace->page_size = page;
	trace->as_recorded = trace->page_size == page;
	return true;
}

static bool read_loan(struct parser *parser, enum loan_kind kind, const char *offset, char *rest)
{
	struct trace *trace = parser->trace;
	struct trace_loan loan = { .before_step = trace->nr_steps, .kind = kind };

	if (!read_size(parser, "offset", offset, &loan.offset) ||
	    !read_size(parser, "size", rest, &loan.bytes))
		return false;
	trace->loans = grow(trace->loans, trace->nr_loans, sizeof(loan));
	trace->loans[trace->nr_loans++] = loan;
	return true;
}

/* Of the comments that stand alone, only the header, loans and the count of losses mean anything. */
static bool read_comment(struct parser *parser, char *text)
{
	struct trace *trace = parser->trace;
	const char *first = strtok_r(text, BLANKS, &text) ?: "",
		   *word = strtok_r(NULL, BLANKS, &text);

	if (word && !strcmp(first, TRACE_LOST))
		return read_size(parser, "count", word, &trace->lost);
	if (word && !strcmp(first, TRACE_LEND))
		return read_loan(parser, LOAN_LEND, word, text);
	if (word && !strcmp(first, TRACE_REGAIN))
		return read_loan(parser, LOAN_REGAIN, word, text);
	if (strcmp(first, TRACE_MAGIC) != 0)
		return true;

	/* A recording into a pipe cannot go back to correct its header. */
	if (trace->version == 1 && word && !strcmp(word, "2") && !text[strspn(text, BLANKS)]) {
		trace->version = 2;
		return true;
	}
	if (trace->version || trace->nr_steps)
		return refuse(parser,
			      "a header must come before the requests; plan each trace by itself");
	if (!read_size(parser, "version", word ?: "", &trace->version))
		return false;
	if (!trace->version || trace->version > TRACE_VERSION)
		return refuse(parser, "the trace has version %llu, and this buddyctl reads 1 to %d",
			      trace->version, TRACE_VERSION);
	while ((word = strtok_r(NULL, BLANKS, &text)))
		if (!read_setting(parser, word))
			return false;
	return true;
}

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

/* Takes the flag off the end of an allocation's line, before split() can take it for a unit. */
static enum buddy_mobility cut_mobility(char *text)
{
	text += strspn(text, BLANKS);
	if (text[0] != 'a')
		return BUDDY_FIXED;
	for (enum buddy_mobility mobility = BUDDY_MOVABLE; mobility <= BUDDY_EVICTABLE;
	     mobility++) {
		char *at = strstr(text, mobility_words[mobility]);
		const char *rest = at ? at + strlen(mobility_words[mobility]) : NULL;

		if (at && isspace(at[-1]) && !rest[strspn(rest, BLANKS)]) {
			*at = '\0';
			return mobility;
		}
	}
	return BUDDY_FIXED;
}

static bool read_kind(struct parser *parser, const char *word, int count, enum step_kind *kind)
{
	enum step_kind end = parser->trace->version < 2 ? STEP_RESIZE : NR_STEP_KINDS;
	bool has_number;

	for (*kind = 0; *kind < end && strcmp(word, step_words[*kind]) != 0;)
		++*kind;
	has_number = *kind == STEP_ALLOC || *kind == STEP_RESIZE || *kind == STEP_MOVE;
	if (*kind < end && (count == 2 + has_number || (*kind == STEP_ALLOC && count == 4)))
		return true;
	if (*kind != end && *kind > STEP_FREE)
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
	char *words[MAX_WORDS] = { 0 }, *note;
	enum buddy_mobility mobility;
	enum step_kind kind;
	int count;
	u64 id;

	for (char *at = text; *at; at++)
		*at = (char)tolower(*at);
	note = text + strcspn(text, "#");
	if (*note)
		*note++ = '\0';
	mobility = parser->trace->version < 2 ? BUDDY_FIXED : cut_mobility(text);
	count = split(text, words);
	if (!count)
		return read_comment(parser, note);

	if (!read_kind(parser, words[0], count, &kind))
		return false;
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
