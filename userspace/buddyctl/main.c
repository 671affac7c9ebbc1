// SPDX-License-Identifier: MIT
/* Reads the command line, and runs the command. */
#include <getopt.h>

#include "admin.h"
#include "apply.h"
#include "cli.h"
#include "doctor.h"
#include "kept.h"
#include "map.h"
#include "output.h"
#include "plan/plan.h"
#include "record.h"
#include "status.h"

static const struct command {
	const char *name, *operands;
	int least, most; /* operands */
	int (*run)(const struct cli *cli);
	unsigned long options;
	const char *help, *example;
} commands[] = {
	{ "list", "", 0, 0, cmd_list, BIT(OPT_JSON), "list the pools", "" },
	{ "status", "[POOL]", 0, 1, cmd_status, BIT(OPT_JSON) | BIT(OPT_PROMETHEUS),
	  "show all about a pool", "--json" },
	{ "buffers", "[POOL]", 0, 1, cmd_buffers, BIT(OPT_JSON), "show who holds the memory", "" },
	{ "map", "[POOL]", 0, 1, cmd_map, BIT(OPT_JSON) | BIT(OPT_SVG), "draw the pool",
	  "--svg pool.svg" },
	{ "top", "[POOL]", 0, 1, cmd_top, BIT(OPT_JSON) | BIT(OPT_DELAY) | BIT(OPT_COUNT),
	  "watch the pool and its users", "--delay 0.5" },
	{ "create", "POOL SIZE", 2, 2, cmd_create,
	  BIT(OPT_POLICY) | BIT(OPT_DEVICE) | BIT(OPT_LIMIT) | BIT(OPT_NODE) | BIT(OPT_BASE) |
		  BIT(OPT_CACHE) | BIT(OPT_FLOOR) | BIT(OPT_DMA_BITS) | BIT(OPT_CLAIM) |
		  BIT(OPT_HEAPS) | BIT(OPT_HEAP_MOVABLE) | BIT(OPT_SOURCE) | BIT(OPT_RESIDENT) |
		  BIT(OPT_CGROUP_LIMIT),
	  "create a pool", "camera 512M --limit 4G" },
	{ "destroy", "POOL", 1, 1, cmd_destroy, 0, "destroy a pool that is not in use", "camera" },
	{ "forget", "[POOL] NAME", 1, 2, cmd_forget, BIT(OPT_USER), "give up a kept buffer",
	  "camera ring --user alice" },
	{ "apply", "[FOLDER]", 0, 1, cmd_apply, BIT(OPT_DRY_RUN) | BIT(OPT_DEVICE),
	  "make the pools match the files in /etc/buddypool", "--dry-run" },
	{ "permit", "[FOLDER]", 0, 1, cmd_permit, 0, "set who may open the nodes; udev runs this",
	  "" },
	{ "doctor", "[POOL]", 0, 1, cmd_doctor, BIT(OPT_JSON) | BIT(OPT_SIZE) | BIT(OPT_USER),
	  "explain why loading, opening or allocating fails", "--size 24M" },
	{ "record", "[POOL] [-- COMMAND...]", 0, 1, cmd_record,
	  BIT(OPT_OUTPUT) | BIT(OPT_DURATION) | BIT(OPT_BUFFER) | BIT(OPT_CMA),
	  "save a pool's requests as a trace", "--output camera.trace -- ./capture" },
	{ "plan", "TRACE", 1, 1, cmd_plan,
	  BIT(OPT_JSON) | BIT(OPT_SVG) | BIT(OPT_SIZE) | BIT(OPT_POLICY) | BIT(OPT_PAGE_SIZE) |
		  BIT(OPT_COMPARE) | BIT(OPT_LAZY) | BIT(OPT_MOVABLE),
	  "find the pool size that a trace needs", "camera.trace --svg camera.svg" },
};

#define COMMANDS_END (commands + ARRAY_SIZE(commands))

static void overview(FILE *to)
{
	fputs("Usage: buddyctl COMMAND [OPTION...] [OPERAND...]\n\nCommands:\n", to);
	for (const struct command *command = commands; command < COMMANDS_END; command++)
		fprintf(to, "  %-9s%s\n", command->name, command->help);
	fputs("\nExamples:\n"
	      "  buddyctl buffers                     # who holds the memory?\n"
	      "  buddyctl record --output my.trace    # stop it with Ctrl-C\n"
	      "  buddyctl plan my.trace               # how much must I reserve?\n"
	      "\nPOOL may be left out if there is only one, or one called pool0.\n"
	      "'buddyctl COMMAND --help' lists a command's options.\n"
	      "Exit status: 0 success, 1 failure, 2 bad usage, 3 the answer is bad news.\n",
	      to);
}

static void help(const struct command *command)
{
	printf("Usage: buddyctl %s [OPTION...] %s\n\n%c%s.\n\nOptions:\n", command->name,
	       command->operands, toupper(command->help[0]), command->help + 1);
	for (int id = 0; id < NR_OPTIONS; id++)
		if (command->options & BIT(id))
			printf("  --%s %-*s%s\n", cli_options[id].name,
			       20 - (int)strlen(cli_options[id].name), cli_options[id].value ?: "",
			       cli_options[id].help);
	printf("  --%-21sshow this\n\nExample:\n  buddyctl %s %s\n", "help", command->name,
	       command->example);
}

#define HELP 'h'
#define OPERAND 1
#define FIRST_OPTION 256

/* The last one counts, since a script may override its own defaults that way. */
static void set_option(struct cli *cli, enum option_id id, const char *value)
{
	if (cli->options[id] && strcmp(cli->options[id], value) != 0)
		warnx("--%s takes one value; using '%s', and not '%s'", cli_options[id].name, value,
		      cli->options[id]);
	cli->options[id] = value;
}

static int run(const struct command *command, int argc, char **argv)
{
	struct option known[NR_OPTIONS + 2] = { { "help", no_argument, NULL, HELP } };
	int count = 1, operands = 0, got;
	struct cli cli = { 0 };

	for (int id = 0; id < NR_OPTIONS; id++)
		if (command->options & BIT(id))
			known[count++] =
				(struct option){ cli_options[id].name, !!cli_options[id].value,
						 NULL, FIRST_OPTION + id };

	while ((got = getopt_long(argc, argv, "-h", known, NULL)) != -1) {
		if (got == HELP) {
			help(command);
			return 0;
		}
		if (got >= FIRST_OPTION)
			set_option(&cli, got - FIRST_OPTION, optarg ?: "");
		else if (got != OPERAND)
			errx(EXIT_USAGE, "see 'buddyctl %s --help'", command->name);
		else if (operands++ < command->most)
			cli.operands[operands - 1] = optarg;
	}
	if (optind < argc && command->run == cmd_record)
		cli.command = argv + optind;
	for (; !cli.command && optind < argc; optind++)
		if (operands++ < command->most)
			cli.operands[operands - 1] = argv[optind];
	if (operands < command->least || operands > command->most)
		errx(EXIT_USAGE, "usage: buddyctl %s [OPTION...] %s", command->name,
		     command->operands);
	return command->run(&cli);
}

static int dispatch(int argc, char **argv)
{
	if (argc < 2) {
		overview(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
		overview(stdout);
		return 0;
	}
	if (!strcmp(argv[1], "--version")) {
		puts("buddyctl " VERSION);
		return 0;
	}
	for (const struct command *command = commands; command < COMMANDS_END; command++) {
		if (!strcmp(argv[1], command->name)) {
			argv[1] = argv[0];
			return run(command, argc - 1, argv + 1);
		}
	}
	errx(EXIT_USAGE, "no command is called '%s'; see 'buddyctl --help'", argv[1]);
}

int main(int argc, char **argv)
{
	int status = dispatch(argc, argv);

	close_output(stdout, "standard output");
	return status;
}
