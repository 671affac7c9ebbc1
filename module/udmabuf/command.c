// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The manager's commands. This also compiles on the host, to be fuzzed. */
#include "udmabuf/command.h"

const char *const udma_mmap_mode_names[] = {
	"quirk-mmap-off", "quirk-mmap-on", "quirk-mmap-auto", "quirk-mmap-page",
};

static char *next_word(char **rest)
{
	char *word;

	do
		word = strsep(rest, " \t\r");
	while (word && !*word);
	return word;
}

/* What follows @key in @word, or NULL. */
static const char *value_of(const char *word, const char *key)
{
	return strncmp(word, key, strlen(key)) ? NULL : word + strlen(key);
}

static const char *take_option(const char *word, struct udma_command *command)
{
	const char *bits = value_of(word, "dma-mask=");
	unsigned int i;
	u64 width;

	for (i = 0; i < UDMA_MMAP_MODES; i++)
		if (!strcmp(word, udma_mmap_mode_names[i]))
			command->mmap_mode = i + 1;
	if (bits) {
		if (kstrtou64(bits, 0, &width) || width > 64)
			return "dma-mask is not a number of bits up to 64";
		command->dma_bits = width;
	} else if (value_of(word, "bus=")) {
		command->bus = value_of(word, "bus=");
	} else if (value_of(word, "device=")) {
		command->device = value_of(word, "device=");
	} else if (!value_of(word, "quirk-mmap-")) {
		return "an option is unknown";
	}
	return NULL;
}

/* Cuts @line up, and returns NULL or what is wrong with it. A blank line gives no name. */
const char *udma_command_parse(char *line, struct udma_command *command)
{
	const char *verb = next_word(&line), *word, *problem = NULL;

	*command = (struct udma_command){ .name = next_word(&line), .bus = "platform" };
	if (!verb)
		return NULL;
	command->create = !strcmp(verb, "create");
	if (!command->create && strcmp(verb, "delete"))
		return "the command is unknown";
	if (!command->name)
		return "the name is missing";

	word = next_word(&line);
	if (!command->create)
		return word ? "the line has too many words" : NULL;
	if (!word || kstrtou64(value_of(word, "size=") ?: word, 0, &command->size))
		return "the size is not a number of bytes";
	while (!problem && (word = next_word(&line)))
		problem = take_option(word, command);
	return problem;
}
