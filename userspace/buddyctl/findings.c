// SPDX-License-Identifier: MIT
#include <stdarg.h>

#include "findings.h"
#include "output.h"

static json_t *findings;
static bool healthy = true;

void find(enum level level, const char *id, const char *remedy, const char *fmt, ...)
{
	static const char *const names[] = { "ok", "note", "problem" };
	char text[400];
	va_list args;

	findings = findings ?: must(json_array());
	va_start(args, fmt);
	vsnprintf(text, sizeof(text), fmt, args);
	va_end(args);
	json_array_append_new(findings,
			      must(json_pack("{ss ss so ss?}", "id", id, "level", names[level],
					     "finding", readable_string(text), "remedy", remedy)));
	healthy &= level != PROBLEM;
}

int findings_report(bool as_json)
{
	json_t *finding;
	size_t i;

	if (as_json) {
		print_json(must(json_pack("{sb so}", "healthy", healthy, "findings", findings)),
			   false);
		return healthy ? 0 : EXIT_NO;
	}
	json_array_foreach(findings, i, finding) {
		const char *level = text_at(finding, "level"), *remedy = text_at(finding, "remedy");

		printf("%s%-9s%s%s\n",
		       COLOUR(*level == 'o' ? 32 :
			      *level == 'n' ? 33 :
					      31),
		       level, COLOUR(0), text_at(finding, "finding"));
		if (*remedy)
			printf("%9s-> %s\n", "", remedy);
	}
	return healthy ? 0 : EXIT_NO;
}
