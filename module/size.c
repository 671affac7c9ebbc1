// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "size.h"

static const char prefixes[] = "KMGT";

static const char *skip_blanks(const char *text)
{
	while (isspace((unsigned char)*text))
		text++;
	return text;
}

/* Steps over the lower-case @letter, written in either case. */
static bool accept_letter(const char **text, char letter)
{
	if (tolower((unsigned char)**text) != letter)
		return false;
	(*text)++;
	return true;
}

/* What is no digit has a value beyond any base. */
static u64 digit_value(unsigned char c)
{
	if (!isxdigit(c))
		return ~0ULL;
	return isdigit(c) ? c - '0' : tolower(c) - 'a' + 10;
}

static unsigned int parse_unit(const char **text)
{
	unsigned int i;

	for (i = 0; prefixes[i]; i++) {
		if (!accept_letter(text, (char)tolower(prefixes[i])))
			continue;
		accept_letter(text, 'i');
		accept_letter(text, 'b');
		return 10 * (i + 1);
	}
	accept_letter(text, 'b');
	return 0;
}

/**
 * bp_size_parse() - read a count of bytes
 * @text: a decimal or 0x number, and optionally a unit such as M, MB or MiB
 * @bytes: receives the count
 *
 * Units are powers of 1024 in every spelling. memparse() would not do: it
 * wraps on overflow, reads a leading zero as octal and takes "M" for 0.
 *
 * Return: 0, -EINVAL, or -ERANGE for a count that does not fit in 64 bits.
 */
int bp_size_parse(const char *text, u64 *bytes)
{
	u64 value = 0, base = 10;
	const char *digits;
	unsigned int shift;

	text = skip_blanks(text);
	if (text[0] == '0' && (text[1] == 'x' || text[1] == 'X')) {
		base = 16;
		text += 2;
	}
	for (digits = text; digit_value(*text) < base; text++)
		if (check_mul_overflow(value, base, &value) ||
		    check_add_overflow(value, digit_value(*text), &value))
			return -ERANGE;
	if (text == digits)
		return -EINVAL;

	text = skip_blanks(text);
	shift = parse_unit(&text);
	if (*skip_blanks(text))
		return -EINVAL;
	if (value > ~0ULL >> shift)
		return -ERANGE;

	*bytes = value << shift;
	return 0;
}

/* Writes @bytes in the largest unit that divides it, so nothing is rounded. */
struct bp_size_text bp_size_format(u64 bytes)
{
	struct bp_size_text out;
	unsigned int i;

	for (i = 0; prefixes[i] && bytes && bytes % 1024 == 0; i++)
		bytes /= 1024;
	if (i)
		snprintf(out.text, sizeof(out.text), "%llu %ciB", bytes, prefixes[i - 1]);
	else
		snprintf(out.text, sizeof(out.text), "%llu B", bytes);
	return out;
}
