// SPDX-License-Identifier: MIT
/*
 * The comments that mean something: the header, loans, and the count of losses.
 *
 * Released versions took only record's own spelling for a header or a setting, and passed over
 * any other. Files that they opened must still open, so a mistake in that spelling is an error,
 * and one in any other spelling is a warning.
 */
#include "comments.h"

#define IGNORED "that is ignored"
#define JOINERS BLANKS "-_"

enum setting {
	PAGE,
	POLICY,
	START,
	SIZE,
	NR_SETTINGS
};

/* The first is record's own. */
static const char *const spellings[NR_SETTINGS][2] = {
	[PAGE] = { "page", "page-size" },
	[POLICY] = { "policy", "allocator" },
	[START] = { "start", "base" },
	[SIZE] = { "size", "pool-size" },
};

/* Steps over @name if one of @ends follows it. For a dash in it, any or none of JOINERS will do. */
static bool skip_name(char **text, const char *name, const char *ends)
{
	char *at = *text;

	for (; *name; name++) {
		if (*name == '-')
			at += strspn(at, JOINERS);
		else if (*at++ != *name)
			return false;
	}
	if (*at && !strchr(ends, *at))
		return false;
	*text = at + strspn(at, BLANKS);
	return true;
}

/* Steps over the name of a setting, or returns NR_SETTINGS. */
static enum setting skip_setting(char **text)
{
	enum setting setting = 0;

	while (setting < NR_SETTINGS && !skip_name(text, spellings[setting][1], BLANKS) &&
	       !skip_name(text, spellings[setting][0], BLANKS))
		setting++;
	return setting;
}

static bool starts_setting(char *text)
{
	return skip_setting(&text) != NR_SETTINGS;
}

static bool set(struct parser *parser, enum setting setting, const char *value)
{
	struct trace *trace = parser->trace;
	u64 page;

	if (setting == START || setting == SIZE)
		return read_size(parser, spellings[setting][0], value,
				 setting == START ? &trace->start : &trace->size);
	if (setting == POLICY) {
		if (strcmp(value, "exact") != 0 && strcmp(value, "classic") != 0)
			return refuse(parser, "the policy '%.40s' is unknown", value);
		trace->policy = *value == 'e' ? BUDDY_EXACT : BUDDY_CLASSIC;
		return true;
	}

	if (!read_size(parser, "page size", value, &page))
		return false;
	if (!is_page_size(page))
		return refuse(parser, "the page size must be a power of two, up to 1M");
	if (!parser->fixed_page_size)
		trace->page_size = page;
	trace->as_recorded = trace->page_size == page;
	return true;
}

static bool is_spelled_exactly(const char *typed, enum setting setting, const char *value)
{
	char word[64];

	snprintf(word, sizeof(word), " %s=%s", spellings[setting][0], value);
	return *value && strstr(typed, word);
}

static bool read_settings(struct parser *parser, char *text, const char *typed)
{
	bool seen[NR_SETTINGS] = { 0 };
	char unknown[100] = "";

	while (*text) {
		enum setting setting = skip_setting(&text);
		size_t len = strlen(unknown);
		const char *value;
		bool exact;

		if (setting == NR_SETTINGS) {
			snprintf(unknown + len, sizeof(unknown) - len, " %s", cut_word(&text));
			continue;
		}
		value = starts_setting(text) ? "" : cut_number(parser, &text);
		exact = is_spelled_exactly(typed, setting, value);
		if (seen[setting]) {
			refuse(parser, "the header has %s twice", spellings[setting][0]);
			forgive(parser, exact ? "the later counts" : "the earlier counts");
			if (!exact)
				continue;
		}
		if (set(parser, setting, value))
			seen[setting] = true;
		else if (exact && parser->has_exact_header && !strpbrk(value, BLANKS))
			return false;
		else
			forgive(parser, IGNORED);
	}
	if (*unknown) {
		refuse(parser, "'%s' is none of page=, policy=, start= and size=", unknown + 1);
		forgive(parser, IGNORED);
	}
	return true;
}

/* A refusal that is not for a setting leaves all as it was. */
static bool read_header(struct parser *parser, char *text, const char *typed, bool exact)
{
	struct trace *trace = parser->trace;
	u64 version = 1;

	text += strspn(text, JOINERS "/");
	if (!skip_name(&text, "version", BLANKS DIGITS))
		skip_name(&text, "v", BLANKS DIGITS);
	if (!starts_setting(text)) {
		if (!exact && !isdigit(*text))
			return true;
		if (!read_size(parser, "version", cut_word(&text), &version))
			return false;
	}
	/* A recording into a pipe cannot go back to correct its header. */
	if (parser->header_version == 1 && version == 2 && !*text) {
		trace->version = 2;
		return true;
	}
	if (trace->nr_steps || (exact ? parser->has_exact_header : parser->header_version))
		return refuse(
			parser,
			"a header must come before the requests, and once; plan each trace by itself");
	if (!version || version > TRACE_VERSION)
		return refuse(parser, "the trace has version %llu, and this buddyctl reads 1 to %d",
			      version, TRACE_VERSION);

	/* The earlier one may have been commented out with a second '#'. */
	if (parser->header_version) {
		refuse(parser, "this is a second header");
		forgive(parser, "the first is ignored");
		set(parser, PAGE, "4096");
		trace->policy = BUDDY_EXACT;
		trace->start = trace->size = 0;
		trace->as_recorded = false;
	}
	parser->header_version = trace->version = version;
	parser->has_exact_header = exact;
	return read_settings(parser, text, typed);
}

static bool read_loan(struct parser *parser, enum loan_kind kind, char *text)
{
	struct trace *trace = parser->trace;
	struct trace_loan loan = { .before_step = trace->nr_steps, .kind = kind };

	if (!read_size(parser, "offset", cut_number(parser, &text), &loan.offset) ||
	    !read_size(parser, "size", cut_number(parser, &text), &loan.bytes))
		return false;
	trace->loans = grow(trace->loans, trace->nr_loans, sizeof(loan));
	trace->loans[trace->nr_loans++] = loan;
	return true;
}

static bool first_word_is(const char *text, const char *word)
{
	text += strspn(text, BLANKS);
	return strcspn(text, BLANKS) == strlen(word) && !strncmp(text, word, strlen(word));
}

bool comment_read(struct parser *parser, const char *typed)
{
	bool exact = first_word_is(typed, TRACE_MAGIC), ok = true;
	char *text = strdupa(typed);

	/* Punctuation is as good as a blank, but for the comma in "16,384". */
	for (char *at = text; *at; at++)
		if (strchr("#=:;\"'()[]", *at) || (*at == ',' && !isdigit(at[1])))
			*at = ' ';
	text += strspn(text, JOINERS "*!");

	if (skip_name(&text, TRACE_MAGIC, JOINERS DIGITS "/"))
		ok = read_header(parser, text, typed, exact);
	else if (skip_name(&text, TRACE_LOST, BLANKS))
		ok = read_size(parser, "count", cut_number(parser, &text), &parser->trace->lost);
	else if (skip_name(&text, TRACE_LEND, BLANKS))
		ok = read_loan(parser, LOAN_LEND, text);
	else if (skip_name(&text, TRACE_REGAIN, BLANKS))
		ok = read_loan(parser, LOAN_REGAIN, text);
	else if (!parser->trace->nr_steps && starts_setting(text) && strpbrk(typed, "=:"))
		ok = refuse(parser, "a setting counts only on the line '# " TRACE_MAGIC " 1'");
	return ok || (!exact && forgive(parser, IGNORED));
}
