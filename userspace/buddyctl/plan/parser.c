// SPDX-License-Identifier: MIT
#include <stdarg.h>

#include "size.h"
#include "parser.h"

bool refuse(struct parser *parser, const char *fmt, ...)
{
	struct trace *trace = parser->trace;
	int len = snprintf(trace->error, sizeof(trace->error), "%llu: ", parser->lines.number);
	va_list args;

	va_start(args, fmt);
	vsnprintf(trace->error + len, sizeof(trace->error) - len, fmt, args);
	va_end(args);
	return false;
}

bool forgive(struct parser *parser, const char *outcome)
{
	struct trace *trace = parser->trace;

	if (trace->nr_warnings < ARRAY_SIZE(trace->warnings))
		snprintf(trace->warnings[trace->nr_warnings], sizeof(*trace->warnings),
			 "%.199s; %.50s", trace->error, outcome);
	trace->nr_warnings++;
	return true;
}

static char *cut_at(char **text, char *end)
{
	char *word = *text;

	*text = end + strspn(end, BLANKS);
	*end = '\0';
	return word;
}

char *cut_word(char **text)
{
	return cut_at(text, *text + strcspn(*text, BLANKS));
}

/* The three digits that follow a space at @at, or NULL. UTF-8's no-break space has become two. */
static char *next_group(char *at)
{
	size_t gap = strspn(at, " ");

	return gap && gap <= 2 && strspn(at + gap, DIGITS) == 3 ? at + gap : NULL;
}

/* "100 256" stays a size and its alignment, but nobody writes an alignment as 000 or 576. */
static void join_thousands(struct parser *parser, char *number)
{
	char *end = number + strspn(number, DIGITS), *group = next_group(end);

	if (!group || *number == '0' || end - number > 3 ||
	    (*group != '0' && is_power_of_2(strtoul(group, NULL, 10)) && !next_group(group + 3)))
		return;
	for (; group; group = next_group(end += 3))
		memmove(end, group, strlen(group) + 1);
	refuse(parser, "digits in groups of three are read as %.*s", (int)min(end - number, 40),
	       number);
	forgive(parser, "write a number without blanks");
}

static bool starts_with_unit(const char *text)
{
	char one[6];
	u64 bytes;

	snprintf(one, sizeof(one), "1%.*s", (int)strcspn(text, BLANKS), text);
	return !bp_size_parse(one, &bytes);
}

char *cut_number(struct parser *parser, char **text)
{
	char *end, *next;

	join_thousands(parser, *text);
	end = *text + strcspn(*text, BLANKS);
	next = end + strspn(end, BLANKS);
	if (isdigit(**text) && isalpha(*next) && starts_with_unit(next))
		end = next + strcspn(next, BLANKS);
	return cut_at(text, end);
}

bool read_size(struct parser *parser, const char *what, const char *word, u64 *value)
{
	int error = bp_size_parse(word, value);

	return !error ||
	       refuse(parser, "the %s '%.40s' is %s", what, word,
		      error == -ERANGE ? "too large" : "not a whole number, such as 4096 or 4K");
}
