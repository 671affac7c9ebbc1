// SPDX-License-Identifier: MIT
#include <stdarg.h>
#include <strings.h>

#include "lines.h"
#include "poolfile.h"
#include "size.h"

#define BLANKS " \t\v\f"
#define MAX_HEAP_NAME 63
#define KEY_CHARS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

enum kind {
	BYTES,
	CGROUP_LIMIT,
	WHOLE,
	OCTAL,
	CHOICE,
	SWITCH,
	WORD,
	LOWER_WORD,
	OWN_NAME
};

#define AT(member) offsetof(struct poolfile, member), sizeof(((struct poolfile *)0)->member)

static const struct key {
	const char *name;
	enum kind kind;
	size_t offset, size;
	u64 flag; /* that its presence sets; for a switch, that its second value does */
	const char *choices;
} keys[] = {
	{ "size", BYTES, AT(settings.size), 0, NULL },
	{ "policy", CHOICE, AT(settings.policy), 0, "exact classic" },
	{ "cache", CHOICE, AT(settings.cache), 0, "default wb wc uc" },
	{ "device", WORD, AT(settings.device), 0, NULL },
	{ "dma_bits", WHOLE, AT(settings.dma_bits), 0, NULL },
	{ "claim", SWITCH, 0, 0, BUDDYPOOL_NO_CLAIM, NULL },
	{ "floor", BYTES, AT(settings.floor), 0, NULL },
	{ "limit", BYTES, AT(settings.limit), 0, NULL },
	{ "base", BYTES, AT(settings.base), BUDDYPOOL_AT_BASE, NULL },
	{ "node", WHOLE, AT(settings.node), BUDDYPOOL_ON_NODE, NULL },
	{ "heaps", LOWER_WORD, AT(settings.heaps), 0, NULL },
	{ "heap_movable", SWITCH, 0, 0, BUDDYPOOL_HEAP_MOVABLE, NULL },
	{ "source", SWITCH, 0, 0, BUDDYPOOL_FROM_CMA, "ram cma" },
	{ "resident", BYTES, AT(resident), 0, NULL },
	{ "group", WORD, AT(group), 0, NULL },
	{ "mode", OCTAL, AT(mode), 0, NULL },
	{ "user_limit", BYTES, AT(user_limit), 0, NULL },
	{ "cgroup_limit", CGROUP_LIMIT, AT(cgroup_limit), 0, NULL },
	{ "name", OWN_NAME, 0, 0, 0, NULL },
};

struct parser {
	struct poolfile *poolfile;
	const char *name;
	struct lines lines;
	u64 seen_at[ARRAY_SIZE(keys)];
};

__attribute__((format(printf, 2, 3))) static bool refuse(struct parser *parser, const char *fmt,
							 ...)
{
	char *error = parser->poolfile->error;
	int len = sprintf(error, "%llu: ", parser->lines.number);
	va_list args;

	va_start(args, fmt);
	vsnprintf(error + len, sizeof(parser->poolfile->error) - len, fmt, args);
	va_end(args);
	return false;
}

/* The index of @value among the words of @choices, or -1. */
static int choose(const char *choices, const char *value)
{
	for (int index = 0; *choices; index++) {
		size_t len = strcspn(choices, " ");

		if (strlen(value) == len && !strncasecmp(value, choices, len))
			return index;
		choices += len + !!choices[len];
	}
	return -1;
}

static bool read_number(const char *value, int base, u64 most, u64 *number)
{
	return !kstrtou64(value, base, number) && *number <= most;
}

bool poolfile_parse_cgroup_limit(const char *text, u64 *limit)
{
	*limit = BUDDYPOOL_MEMORY_MAX;
	return !strcasecmp(text, "memory.max") ||
	       (!bp_size_parse(text, limit) && *limit != BUDDYPOOL_MEMORY_MAX);
}

static bool set_switch(struct parser *parser, const struct key *key, const char *value)
{
	int index = choose(key->choices ?: "0 1 n y no yes off on false true", value);

	if (index < 0 && key->choices)
		return refuse(parser, "%s must be one of '%s', not '%.40s'", key->name,
			      key->choices, value);
	/* The flag for claim= is its opposite. */
	if (index >= 0 && index % 2 != (key->flag == BUDDYPOOL_NO_CLAIM))
		parser->poolfile->settings.flags |= key->flag;
	return index >= 0 || refuse(parser, "%s must be 0 or 1, not '%.40s'", key->name, value);
}

static bool check_heaps(struct parser *parser, const char *heaps)
{
	for (size_t len; *heaps; heaps += len + !!heaps[len]) {
		len = strcspn(heaps, ":");
		if (len > MAX_HEAP_NAME)
			return refuse(parser, "a heap's name has at most %d characters, not %zu",
				      MAX_HEAP_NAME, len);
	}
	return true;
}

static bool set_word(struct parser *parser, const struct key *key, const char *value, char *to)
{
	if (strlen(value) >= key->size || strpbrk(value, BLANKS "?"))
		return refuse(parser, "%s must be one word of at most %zu ASCII characters",
			      key->name, key->size - 1);
	for (; *value; value++)
		*to++ = (char)(key->kind == LOWER_WORD ? tolower(*value) : *value);
	return key->kind != LOWER_WORD || check_heaps(parser, parser->poolfile->settings.heaps);
}

static bool set(struct parser *parser, const struct key *key, const char *value)
{
	void *member = (char *)parser->poolfile + key->offset;
	int index;

	if (key->kind == SWITCH)
		return set_switch(parser, key, value);
	parser->poolfile->settings.flags |= key->flag;

	switch (key->kind) {
	case BYTES:
		return !bp_size_parse(value, member) ||
		       refuse(parser,
			      "%s must be a whole number, such as 256M or 0x1000, not '%.40s'",
			      key->name, value);
	case CGROUP_LIMIT:
		return poolfile_parse_cgroup_limit(value, member) ||
		       refuse(parser, "%s must be memory.max or a size, such as 64M, not '%.40s'",
			      key->name, value);
	case WHOLE:
		return read_number(value, 10, INT32_MAX, member) ||
		       refuse(parser, "%s must be a whole number, not '%.40s'", key->name, value);
	case OCTAL:
		parser->poolfile->has_mode = true;
		return read_number(value, 8, 0777, member) ||
		       refuse(parser, "mode must be octal, such as 0660, not '%.40s'", value);
	case CHOICE:
		index = choose(key->choices, value);
		*(u64 *)member = index;
		return index >= 0 || refuse(parser, "%s must be one of '%s', not '%.40s'",
					    key->name, key->choices, value);
	case OWN_NAME:
		return !strcasecmp(value, parser->name) ||
		       refuse(parser, "the file's name is the pool's; rename it to %.40s.conf",
			      value);
	default:
		return set_word(parser, key, value, member);
	}
}

static bool set_by_name(struct parser *parser, char *name, const char *value)
{
	for (char *dash; (dash = strchr(name, '-'));)
		*dash = '_';
	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		if (strcasecmp(name, keys[i].name) != 0)
			continue;
		if (parser->seen_at[i])
			return refuse(parser, "%s is set on line %llu already", keys[i].name,
				      parser->seen_at[i]);
		parser->seen_at[i] = parser->lines.number;
		if (!strcmp(keys[i].name, "group"))
			parser->poolfile->group_line = parser->lines.number;
		parser->poolfile->has_resident |= !strcmp(keys[i].name, "resident");
		return *value ? set(parser, &keys[i], value) :
				refuse(parser, "%s has no value", keys[i].name);
	}
	return refuse(parser, "no setting is called '%.40s'; see buddypool.conf(5)", name);
}

static bool starts_setting(const char *text)
{
	size_t len = strspn(text, KEY_CHARS);

	return len && text[len + strspn(text + len, BLANKS)] == '=';
}

/* Without quotes, a value ends at a comment or at the next setting, and so may be "256 MiB". */
static char *end_of_value(char *value)
{
	char *end = value + strcspn(value, BLANKS "#;"), *next;

	while (*(next = end + strspn(end, BLANKS)) && !strchr("#;", *next) && !starts_setting(next))
		end = next + strcspn(next, BLANKS "#;");
	return end;
}

static bool read_settings(struct parser *parser, char *text)
{
	while (*(text += strspn(text, BLANKS)) && !strchr("#;", *text)) {
		char *name = text, *value, *end, after;
		bool quoted;

		if (!starts_setting(text))
			return refuse(parser, "expected NAME=VALUE, and found '%.40s'", text);
		value = strchr(text, '=') + 1;
		value += strspn(value, BLANKS);
		name[strspn(name, KEY_CHARS)] = '\0';

		quoted = *value == '"' || *value == '\'';
		end = quoted ? strchr(value + 1, *value) : end_of_value(value);
		if (!end)
			return refuse(parser, "the quote is not closed");
		after = *end;
		*end = '\0';
		if (!set_by_name(parser, name, value + quoted))
			return false;
		*end = after;
		text = end + quoted;
	}
	return true;
}

bool poolfile_read(struct poolfile *poolfile, FILE *file, const char *name)
{
	struct parser parser = { .poolfile = poolfile, .name = name };

	memset(poolfile, 0, sizeof(*poolfile));
	lines_init(&parser.lines, file);
	while (lines_next(&parser.lines)) {
		if (parser.lines.bytes > POOLFILE_MAX_BYTES)
			return refuse(&parser, "the file is longer than 64 KiB");
		if (!read_settings(&parser, parser.lines.text))
			return false;
	}
	if (parser.lines.problem)
		return refuse(&parser, "%s", parser.lines.problem);
	parser.lines.number = 1;
	return poolfile->settings.size || poolfile->settings.device[0] ||
	       refuse(&parser, "the pool has no size; add a line such as size=256M");
}
