// SPDX-License-Identifier: MIT
/* forget, and the advice that leads to it. */
#include <buddypool.h>
#include <pwd.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "kept.h"
#include "pools.h"

#define MOST_NAMED 20

/* Undoes safe_string(). A backslash that starts no \xNN stands for itself. */
static void read_name(const char *text, char name[BUDDYPOOL_NAME_SIZE])
{
	size_t len = 0;

	for (const char *at = text; *at; at++) {
		char byte = *at;

		if (!strncmp(at, "\\x", 2) && isxdigit((u8)at[2]) && isxdigit((u8)at[3])) {
			byte = (char)strtoul((char[]){ at[2], at[3], '\0' }, NULL, 16);
			at += 3;
		}
		if (!byte || len == BUDDYPOOL_NAME_SIZE - 1)
			errx(EXIT_USAGE,
			     "bad name '%s'; a name has at most %d bytes, and none is 0", text,
			     BUDDYPOOL_NAME_SIZE - 1);
		name[len++] = byte;
	}
	name[len] = '\0';
}

static uid_t read_user(const char *text)
{
	const struct passwd *user = getpwnam(text);
	u64 number;

	if (user)
		return user->pw_uid;
	if (kstrtou64(text, 10, &number) || number >= (uid_t)-1)
		errx(EXIT_USAGE, "no user is called %s", text);
	return number;
}

static struct text user_name(uid_t uid)
{
	const struct passwd *user = getpwuid(uid);
	struct text text;

	if (user)
		snprintf(text.chars, sizeof(text.chars), "%s", user->pw_name);
	else
		snprintf(text.chars, sizeof(text.chars), "%u", uid);
	return text;
}

/* Any user chooses the name, and root pastes the command: it must stay one operand in a shell. */
static void advise(const char *pool, const struct buddypool_ioc_record *record)
{
	json_t *name = safe_string(record->name);
	const char *shown = json_string_value(name);

	fprintf(stderr, "  buddyctl forget %s '", pool);
	for (const char *at = shown; *at; at++) {
		if (*at == '\'' || (at == shown && *at == '-'))
			fprintf(stderr, "\\x%02x", *at);
		else
			fputc(*at, stderr);
	}
	fprintf(stderr, "' --user %s\n", user_name(record->uid).chars);
	json_decref(name);
}

static void advise_all(const char *pool, const struct buddypool_ioc_record *records, size_t count)
{
	for (size_t i = 0; i < count && i < MOST_NAMED; i++)
		advise(pool, &records[i]);
	if (count > MOST_NAMED)
		fprintf(stderr, "  # and %zu more; see 'buddyctl buffers %s'\n", count - MOST_NAMED,
			pool);
}

/* Those of that name, or all for NULL. The caller frees the array. */
static struct buddypool_ioc_record *list_kept(const char *pool, const char *name, size_t *count)
{
	size_t all;
	struct buddypool_ioc_record *records = list_buffers(pool, &all);

	*count = 0;
	for (size_t i = 0; i < all; i++)
		if (records[i].flags & BUDDYPOOL_IOC_RECORD_KEPT &&
		    (!name || !strcmp(name, records[i].name)))
			records[(*count)++] = records[i];
	return records;
}

void kept_warn(const char *pool)
{
	size_t count = 0;
	struct buddypool_ioc_record *records =
		may_list(pool) ? list_kept(pool, NULL, &count) : NULL;

	if (count)
		warnx("%s has kept buffers; to give up their data, run:", pool);
	advise_all(pool, records, count);
	free(records);
}

/* @typed is @name as the command line has it. */
static uid_t only_keeper(const char *pool, const char *name, const char *typed)
{
	size_t count;
	struct buddypool_ioc_record *records = list_kept(pool, name, &count);
	uid_t uid;

	if (!count)
		errx(EXIT_FAILURE, "%s: no user keeps a buffer called '%s'", pool, typed);
	if (count > 1) {
		warnx("%s: %zu users keep a buffer called '%s'; choose one:", pool, count, typed);
		advise_all(pool, records, count);
		exit(EXIT_FAILURE);
	}
	uid = records->uid;
	free(records);
	return uid;
}

int cmd_forget(const struct cli *cli)
{
	const char *typed = cli->operands[1] ?: cli->operands[0], *user = cli->options[OPT_USER];
	struct buddypool_ioc_forget arg = { .size = sizeof(arg) };
	uid_t uid = user ? read_user(user) : geteuid();
	struct buddypool *opened;
	const char *pool;

	read_name(typed, arg.name);
	pool = text_at(pool_read(cli->operands[1] ? cli->operands[0] : NULL), "name");
	if (!user && may_list(pool))
		uid = only_keeper(pool, arg.name, typed);
	if (uid != geteuid()) {
		arg.flags = BUDDYPOOL_IOC_FORGET_OF_USER;
		arg.uid = uid;
	}
	opened = buddypool_open(pool);
	if (!opened)
		err(EXIT_FAILURE, "cannot open %s", pool);

	if (!ioctl(buddypool_fd(opened), BUDDYPOOL_IOC_FORGET, &arg))
		printf("%s: forgot '%s' of user %s\n", pool, typed, user_name(uid).chars);
	/* An older module, which an upgrade leaves loaded, keeps nothing. */
	else if (errno == ENOENT || errno == ENOTTY)
		errx(EXIT_FAILURE, "%s: user %s keeps no buffer called '%s'", pool,
		     user_name(uid).chars, typed);
	else if (errno == EPERM)
		errx(EXIT_FAILURE, "%s: forgetting another user's buffer needs root", pool);
	else
		err(EXIT_FAILURE, "%s: cannot forget '%s'", pool, typed);
	buddypool_close(opened);
	return 0;
}
