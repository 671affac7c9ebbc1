/* SPDX-License-Identifier: MIT */
/* What trace.c and comments.c share: cutting a line into words, and complaining of them. */
#ifndef PARSER_H
#define PARSER_H

#include "../idmap.h"
#include "../lines.h"
#include "trace.h"

#define BLANKS " \t\v\f"
#define DIGITS "0123456789"

struct parser {
	struct trace *trace;
	struct lines lines;
	struct idmap ids;
	u32 *spare_slots;
	size_t nr_spare;
	u64 live_pages, live_bytes;
	bool fixed_page_size;
	u64 header_version; /* 0 until there is a header */
	bool has_exact_header; /* as record spells it */
};

/* Sets trace->error, and returns false. */
__attribute__((format(printf, 2, 3))) bool refuse(struct parser *parser, const char *fmt, ...);
/* Turns trace->error into a warning that ends in @outcome, and returns true. */
bool forgive(struct parser *parser, const char *outcome);

/* Both step over the word and the blanks after it, and return "" at the end of the line. */
char *cut_word(char **text);
/* A number may have blanks in it, as "4 KiB" and "512 000" do. */
char *cut_number(struct parser *parser, char **text);

bool read_size(struct parser *parser, const char *what, const char *word, u64 *value);

#endif
