/* SPDX-License-Identifier: MIT */
/* Commands build JSON values, and print them either as such or as tables. */
#ifndef OUTPUT_H
#define OUTPUT_H

#include <jansson.h>

#include "util.h"

enum format {
	TEXT,
	PATH, /* text that loses its start if a terminal is too narrow for the table */
	NUMBER,
	HEX,
	BYTES,
	PERCENT,
	RATIO,
	AGE
};

#define MAX_COLUMNS 16

/* A list of these ends with an empty one. */
struct column {
	const char *key, *title;
	enum format format;
};

struct text {
	char chars[120];
};

/* A size for people, such as "23.5 MiB". */
struct text human_size(u64 bytes);
#define HUMAN(bytes) (human_size(bytes).chars)

/* Any bytes as a string that is safe to show: what is not plain text becomes \xNN. */
json_t *safe_string(const char *bytes);
/* The same, but backslashes stay, as systemd has them in cgroups. This cannot be undone. */
json_t *readable_string(const char *bytes);

/* The escape sequence for an SGR code on a terminal, and "" elsewhere. */
struct text colour(int code);
#define COLOUR(code) (colour(code).chars)

static inline json_int_t number_at(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

static inline const char *text_at(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

void print_json(const json_t *value, bool one_line);
void print_table(const json_t *rows, const struct column *columns);
void print_fields(const json_t *object, const struct column *columns);

/* These two end the program if they fail. */
FILE *open_output(const char *path);
void close_output(FILE *file, const char *path);

#endif
