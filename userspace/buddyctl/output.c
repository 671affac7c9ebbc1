// SPDX-License-Identifier: MIT
#include <sys/ioctl.h>
#include <unistd.h>

#include "output.h"

#define DOTS "..."
#define LEAST_PATH_WIDTH 20

struct text human_size(u64 bytes)
{
	static const char *const units[] = { "B", "KiB", "MiB", "GiB", "TiB" };
	double value = (double)bytes;
	struct text text;
	size_t unit = 0;

	for (; value >= 1023.95 && unit + 1 < ARRAY_SIZE(units); unit++)
		value /= 1024;
	snprintf(text.chars, sizeof(text.chars), "%.*f %s", value != (double)(u64)value, value,
		 units[unit]);
	return text;
}

/* Control characters, and those that reorder or break the text around them. */
static bool is_plain(u32 c)
{
	return c >= ' ' && c != '\\' && !(c >= 0x7f && c < 0xa0) && c != 0x61c &&
	       !(c >= 0x200b && c <= 0x200f) && !(c >= 0x2028 && c <= 0x202e) &&
	       !(c >= 0x2060 && c <= 0x206f) && !(c >= 0xd800 && c <= 0xdfff) && c != 0xfffe &&
	       c != 0xffff && c <= 0x10ffff;
}

/* The length of the plain UTF-8 character at @at, or 0. */
static int plain_length(const unsigned char *at)
{
	static const u32 least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	int len = *at < 0x80 ? 1 : __builtin_clz(~((u32)*at << 24));
	u32 c = len == 1 ? *at : *at & (0x7fU >> len);

	if (len > 4 || (*at >= 0x80 && len == 1))
		return 0;
	for (int i = 1; i < len; i++) {
		if ((at[i] & 0xc0) != 0x80)
			return 0;
		c = c << 6 | (at[i] & 0x3f);
	}
	return c >= least[len] && is_plain(c) ? len : 0;
}

static json_t *escape(const char *bytes, bool keep_backslashes)
{
	char *text = zalloc(strlen(bytes) + 1, 4), *end = text;
	json_t *string;

	while (*bytes) {
		int len = keep_backslashes && *bytes == '\\' ?
				  1 :
				  plain_length((const unsigned char *)bytes);

		if (len)
			end = mempcpy(end, bytes, len);
		else
			end += sprintf(end, "\\x%02x", (unsigned char)*bytes);
		bytes += len ?: 1;
	}
	string = must(json_string(text));
	free(text);
	return string;
}

json_t *safe_string(const char *bytes)
{
	return escape(bytes, false);
}

json_t *readable_string(const char *bytes)
{
	return escape(bytes, true);
}

struct text colour(int code)
{
	struct text text = { "" };

	if (isatty(STDOUT_FILENO) && !*(getenv("NO_COLOR") ?: "") &&
	    strcmp(getenv("TERM") ?: "", "dumb") != 0)
		snprintf(text.chars, sizeof(text.chars), "\033[%dm", code);
	return text;
}

void print_json(const json_t *value, bool one_line)
{
	json_dumpf(value, stdout, JSON_REAL_PRECISION(6) | (one_line ? 0 : JSON_INDENT(2)));
	putchar('\n');
}

/* Names, or processes, with commas between; cut short if there are many. */
static const char *join(const json_t *items, struct text *room)
{
	size_t i, len = 0, size = sizeof(room->chars);
	json_t *item;

	json_array_foreach(items, i, item) {
		int more =
			json_is_string(item) ?
				snprintf(room->chars + len, size - len, "%s%s", i ? "," : "",
					 json_string_value(item)) :
				snprintf(room->chars + len, size - len, "%s%s[%lld]", i ? "," : "",
					 text_at(item, "command"), number_at(item, "pid"));

		if (len + more + sizeof(",...") > size) {
			snprintf(room->chars + len, size - len, ",...");
			break;
		}
		len += more;
	}
	return json_array_size(items) ? room->chars : "-";
}

static const char *cell(const json_t *row, const struct column *column, struct text *room)
{
	const json_t *value = json_object_get(row, column->key);
	json_int_t whole = json_integer_value(value);
	double real = json_number_value(value);
	size_t size = sizeof(room->chars);

	if (json_is_array(value))
		return join(value, room);
	if (json_is_boolean(value))
		return json_is_true(value) ? "yes" : "no";
	if (!json_is_number(value))
		return *text_at(row, column->key) ? json_string_value(value) : "-";

	if (column->format == BYTES)
		*room = human_size(whole);
	else if (column->format == HEX)
		snprintf(room->chars, size, "0x%llx", whole);
	else if (column->format == PERCENT)
		snprintf(room->chars, size, "%.1f%%", 100 * real);
	else if (column->format == RATIO)
		snprintf(room->chars, size, "%.2f", real);
	else if (column->format == AGE)
		snprintf(room->chars, size, "%lld:%02lld:%02lld", whole / 3600000,
			 whole / 60000 % 60, whole / 1000 % 60);
	else
		snprintf(room->chars, size, "%lld", whole);
	return room->chars;
}

/* How many bytes dots must replace at the start of @text, for it to fit in @width. */
static int excess(const char *text, int width)
{
	int cut = (int)strlen(text) - width;

	if (cut <= 0)
		return 0;
	for (cut += (int)strlen(DOTS); (text[cut] & 0xc0) == 0x80;)
		cut++;
	return cut;
}

/* Text is aligned left, and numbers right. A NULL @row is the heading. */
static void print_row(const json_t *row, const struct column *columns, const int *widths)
{
	struct text room;

	for (const struct column *column = columns; column->key; column++, widths++) {
		bool left = column->format == TEXT || column->format == PATH;
		int width = !left ? *widths : column[1].key ? -*widths : 0;
		const char *text = row ? cell(row, column, &room) : column->title;
		int cut = column->format == PATH ? excess(text, *widths) : 0;

		printf("%s%s%*s", column == columns ? "" : "  ", cut ? DOTS : "",
		       cut && width ? width + (int)strlen(DOTS) : width, text + cut);
	}
}

static void fit_to_terminal(const struct column *columns, int *widths)
{
	struct winsize window;
	int over = -2;

	if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) || !window.ws_col)
		return;
	for (int c = 0; columns[c].key; c++)
		over += widths[c] + 2;
	over -= window.ws_col;
	for (int c = 0; columns[c].key; c++)
		if (columns[c].format == PATH)
			widths[c] = min(widths[c], max(widths[c] - over, LEAST_PATH_WIDTH));
}

void print_table(const json_t *rows, const struct column *columns)
{
	int widths[MAX_COLUMNS] = { 0 };
	struct text room;
	json_t *row;
	size_t i;

	for (int c = 0; columns[c].key; c++) {
		widths[c] = (int)strlen(columns[c].title);
		json_array_foreach(rows, i, row)
			widths[c] = max(widths[c], (int)strlen(cell(row, &columns[c], &room)));
	}
	fit_to_terminal(columns, widths);
	fputs(COLOUR(1), stdout);
	print_row(NULL, columns, widths);
	puts(COLOUR(0));
	json_array_foreach(rows, i, row) {
		print_row(row, columns, widths);
		putchar('\n');
	}
}

void print_fields(const json_t *object, const struct column *columns)
{
	struct text room;

	for (; columns->key; columns++)
		printf("%-26s%s\n", columns->title, cell(object, columns, &room));
}

FILE *open_output(const char *path)
{
	FILE *file = fopen(path, "we");

	if (!file)
		err(EXIT_FAILURE, "cannot write %s", path);
	return file;
}

void close_output(FILE *file, const char *path)
{
	if (fflush(file) || ferror(file) || (file != stdout && fclose(file)))
		err(EXIT_FAILURE, "cannot write %s", path);
}
