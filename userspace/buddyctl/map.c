// SPDX-License-Identifier: MIT
/* map: a picture of who holds which part of a pool. */
#include "buffers.h"
#include "map.h"
#include "pools.h"
#include "svg.h"

#define COLUMNS 64
#define ROWS 16
/* The last colour is for what is freed but pinned, and the one before for all other owners. */
#define NAMED_OWNERS (SVG_COLOURS - 2)
#define PINNED (SVG_COLOURS - 1)
#define LENT_FILL "#cfe3f3"
#define STUCK_FILL "#8aa4b8"

struct map {
	json_t *pool, *buffers, *owners, *holders, *lent;
	u64 size, idle;
	bool states; /* some buffer is not ordinary */
};

/* A character that covers several buffers shows the last of their states, the least free. */
static const struct {
	const char *name;
	char mark;
} states[] = {
	{ "free", ' ' },    { "idle", '_' }, { "evictable", '-' },
	{ "movable", '~' }, { "held", '#' }, { "ordinary", '=' },
};

static u8 state_of(const json_t *buffer)
{
	u8 state = ARRAY_SIZE(states) - 1;

	while (state && strcmp(states[state].name, text_at(buffer, "state")) != 0)
		state--;
	return state;
}

static int group_of(const struct map *map, const json_t *buffer)
{
	int group = 0;

	if (json_is_true(json_object_get(buffer, "quarantined")))
		return PINNED;
	while (group < NAMED_OWNERS &&
	       number_at(json_array_get(map->owners, group), "pid") != number_at(buffer, "pid"))
		group++;
	return group;
}

/* What a group stands for, or NULL if it is not in the picture. */
static const char *legend(const struct map *map, int group)
{
	const json_t *owner = json_array_get(map->owners, group);
	static char text[600];
	json_int_t idle;

	if (group == PINNED)
		return number_at(map->pool, "quarantined") ? "freed but pinned" : NULL;
	if (!owner || group == NAMED_OWNERS)
		return owner ? "other processes" : NULL;
	idle = number_at(owner, "idle");
	snprintf(text, sizeof(text), "%s (pid %lld): %s in %lld buffer%s%s%s",
		 text_at(owner, "command"), number_at(owner, "pid"),
		 HUMAN(number_at(owner, "size")), number_at(owner, "buffers"),
		 number_at(owner, "buffers") == 1 ? "" : "s", idle ? "; idle: " : "",
		 idle ? HUMAN(idle) : "");
	return text;
}

static const char *summary(const struct map *map)
{
	static const char *const extras[] = { "evicted", "idle", "lent", "stuck" };
	static char text[1200];
	int len = snprintf(text, sizeof(text), "%s: %s, %s free, the largest run %s",
			   text_at(map->pool, "name"), HUMAN(map->size),
			   HUMAN(number_at(map->pool, "free")),
			   HUMAN(number_at(map->pool, "largest_free")));

	for (size_t i = 0; i < ARRAY_SIZE(extras); i++)
		if (number_at(map->pool, extras[i]))
			len += snprintf(text + len, sizeof(text) - len, "; %s: %s", extras[i],
					HUMAN(number_at(map->pool, extras[i])));
	return text;
}

static bool is_stuck(const json_t *chunk)
{
	return json_is_true(json_object_get(chunk, "stuck"));
}

static struct buddy_range range_of_chunk(const json_t *chunk)
{
	u64 start = number_at(chunk, "offset");

	return (struct buddy_range){ start, start + number_at(chunk, "size") };
}

static struct buddy_range range_of(const json_t *buffer)
{
	u64 start = number_at(buffer, "offset");

	return (struct buddy_range){ start, start + number_at(buffer, "taken") };
}

/* The part of @range that is in slice @index, where slices have @unit bytes. */
static struct buddy_range clip(struct buddy_range range, u64 index, u64 unit)
{
	return (struct buddy_range){ max(range.start, index * unit),
				     min(range.end, (index + 1) * unit) };
}

/* The least power of two of bytes, so many of which cover the pool. */
static u64 unit_for(const struct map *map, u64 slices)
{
	return BIT_ULL(fls64(DIV_ROUND_UP(map->size, slices) - 1));
}

/* @empty is the character for a cell that has no buffer. */
static void print_cell(const u64 *held, u64 unit, char empty)
{
	static const int colours[SVG_COLOURS] = { 34, 33, 32, 35, 36, 93, 37, 31 };
	int most = 0;
	u64 total = 0;

	for (int group = 0; group < SVG_COLOURS; group++) {
		total += held[group];
		most = held[group] > held[most] ? group : most;
	}
	if (total)
		printf("%s%c%s", COLOUR(colours[most]),
		       most == PINNED ? '!' : (total >= unit ? 'A' : 'a') + most, COLOUR(0));
	else
		putchar(empty);
}

static void print_states(const u8 *row)
{
	int len = COLUMNS;

	while (len && !row[len - 1])
		len--;
	printf("\n%*s", len ? 12 : 0, "");
	for (int column = 0; column < len; column++)
		putchar(states[row[column]].mark);
}

static void print_cells(const struct map *map, u64 unit)
{
	static u64 cells[ROWS * COLUMNS][SVG_COLOURS];
	static u8 cell_states[ROWS * COLUMNS];
	char empty[ROWS * COLUMNS];
	json_t *buffer, *chunk;
	size_t i;

	memset(empty, '.', sizeof(empty));
	json_array_foreach(map->lent, i, chunk) {
		struct buddy_range range = range_of_chunk(chunk);

		for (u64 cell = range.start / unit; cell * unit < range.end; cell++)
			if (empty[cell] != '*')
				empty[cell] = is_stuck(chunk) ? '*' : '^';
	}
	json_array_foreach(map->buffers, i, buffer) {
		struct buddy_range range = range_of(buffer);

		for (u64 cell = range.start / unit; cell * unit < range.end; cell++) {
			cells[cell][group_of(map, buffer)] +=
				buddy_range_len(clip(range, cell, unit));
			if (state_of(buffer) > cell_states[cell])
				cell_states[cell] = state_of(buffer);
		}
	}

	for (u64 cell = 0; cell * unit < map->size; cell++) {
		if (cell % COLUMNS == 0)
			printf("\n%10s  ", HUMAN(cell * unit));
		print_cell(cells[cell], unit, empty[cell]);
		if (map->states && ((cell + 1) % COLUMNS == 0 || (cell + 1) * unit >= map->size))
			print_states(&cell_states[cell - cell % COLUMNS]);
	}
}

static void print_map(const struct map *map)
{
	u64 unit = unit_for(map, ROWS * COLUMNS), page = number_at(map->pool, "page_size");
	json_t *holder;
	size_t i;

	/* The states take every other line. */
	if (map->states)
		unit = max(2 * unit, page);
	puts(summary(map));
	print_cells(map, unit);
	printf("\n\nA character is %s. Lower case is partly free, and a dot all free.\n",
	       HUMAN(unit));
	for (i = 1; map->states && i < ARRAY_SIZE(states); i++)
		printf("%s%c %s%s", i == 1 ? "Under it: " : "", states[i].mark, states[i].name,
		       i + 1 < ARRAY_SIZE(states) ? ", " : ".\n");
	for (int group = 0; group < SVG_COLOURS; group++) {
		u64 sample[SVG_COLOURS] = { 0 };

		if (!legend(map, group))
			continue;
		sample[group] = unit;
		print_cell(sample, unit, '.');
		printf("  %s\n", legend(map, group));
	}
	if (json_array_size(map->lent))
		puts("^  lent to the kernel\n*  lent, and stuck");
	json_array_foreach(map->holders, i, holder)
		printf("%s%s (pid %lld) holds %s\n", i ? "" : "\n", text_at(holder, "command"),
		       number_at(holder, "pid"), HUMAN(number_at(holder, "size")));
}

#define LEFT 80
#define TOP 40
#define STRIP_WIDTH 800
#define STRIP_HEIGHT 30
#define IDLE_HEIGHT 14
#define PITCH 36
#define STRIPS 8

static void draw_buffer(FILE *svg, const struct map *map, const json_t *buffer, u64 unit)
{
	struct buddy_range range = range_of(buffer);
	const char *name = text_at(buffer, "name");
	int height = buffer_is_idle(buffer) ? IDLE_HEIGHT : STRIP_HEIGHT;

	for (u64 strip = range.start / unit; strip * unit < range.end; strip++) {
		struct buddy_range part = clip(range, strip, unit);
		double x = LEFT + STRIP_WIDTH * (double)(part.start % unit) / (double)unit;
		double width = STRIP_WIDTH * (double)buddy_range_len(part) / (double)unit;
		double y = TOP + (double)strip * PITCH + STRIP_HEIGHT - height;

		svg_rect(svg, x, y, width > 3 ? width - 1 : max(width, 0.7), height,
			 svg_palette[group_of(map, buffer)], "%s, %s, %s%s%s",
			 text_at(buffer, "command"), HUMAN(buddy_range_len(range)),
			 *name ? name : "no name", map->states ? ", " : "",
			 map->states ? text_at(buffer, "state") : "");
		if (*name && width > 7.0 * (double)strlen(name) + 10)
			svg_text(svg, x + 5, y + height / 2.0 + 4, "fill=\"white\"", "%s", name);
	}
}

static void draw_chunk(FILE *svg, const json_t *chunk, u64 unit)
{
	struct buddy_range range = range_of_chunk(chunk);

	for (u64 strip = range.start / unit; strip * unit < range.end; strip++) {
		struct buddy_range part = clip(range, strip, unit);

		svg_rect(svg, LEFT + STRIP_WIDTH * (double)(part.start % unit) / (double)unit,
			 TOP + (double)strip * PITCH,
			 STRIP_WIDTH * (double)buddy_range_len(part) / (double)unit, STRIP_HEIGHT,
			 is_stuck(chunk) ? STUCK_FILL : LENT_FILL, "%s",
			 is_stuck(chunk) ? "lent, and stuck" : "lent to the kernel");
	}
}

/* Returns the height of the next line. */
static int draw_legend(FILE *svg, int y, const char *fill, const char *text)
{
	svg_rect(svg, LEFT, y, 12, 12, fill, NULL);
	svg_text(svg, LEFT + 18, y + 11, "", "%s", text);
	return y + 20;
}

static void draw_map(const struct map *map, const char *path)
{
	u64 unit = unit_for(map, STRIPS);
	int strips = (int)DIV_ROUND_UP(map->size, unit), y = TOP + strips * PITCH + 6;
	int lines = !!map->idle + 2 * !!json_array_size(map->lent);
	json_t *buffer, *chunk;
	FILE *svg;
	size_t i;

	for (int group = 0; group < SVG_COLOURS; group++)
		lines += !!legend(map, group);
	svg = svg_open(path, LEFT + STRIP_WIDTH + 20, y + 20 * lines + 6);
	svg_text(svg, LEFT, 24, "font-size=\"15\" font-weight=\"bold\"", "%s", summary(map));
	for (int strip = 0; strip < strips; strip++) {
		u64 bytes = min(unit, map->size - strip * unit);

		svg_text(svg, LEFT - 8, TOP + strip * PITCH + 19, "text-anchor=\"end\"", "%s",
			 HUMAN(strip * unit));
		svg_rect(svg, LEFT, TOP + strip * PITCH, STRIP_WIDTH * (double)bytes / (double)unit,
			 STRIP_HEIGHT, "#eef0f2", NULL);
	}
	json_array_foreach(map->lent, i, chunk)
		draw_chunk(svg, chunk, unit);
	json_array_foreach(map->buffers, i, buffer)
		draw_buffer(svg, map, buffer, unit);
	for (int group = 0; group < SVG_COLOURS; group++)
		if (legend(map, group))
			y = draw_legend(svg, y, svg_palette[group], legend(map, group));
	if (json_array_size(map->lent)) {
		y = draw_legend(svg, y, LENT_FILL, "lent to the kernel");
		y = draw_legend(svg, y, STUCK_FILL, "lent, and stuck");
	}
	if (map->idle)
		svg_text(svg, LEFT, y + 11, "",
			 "A low bar is idle, for the pool to take back when it is short.");
	svg_close(svg, path);
}

int cmd_map(const struct cli *cli)
{
	struct map map = { .pool = pool_read(cli->operands[0]) };

	map.buffers = pool_buffers(map.pool);
	map.owners = pool_owners(map.buffers);
	map.holders = pool_holders(map.buffers);
	map.lent = pool_lent_chunks(map.pool);
	map.states = pool_has_states(map.buffers);
	map.size = number_at(map.pool, "size");
	map.idle = number_at(map.pool, "idle");
	if (cli->options[OPT_SVG])
		draw_map(&map, cli->options[OPT_SVG]);
	if (cli->options[OPT_JSON])
		print_json(must(json_pack("{so so so so so}", "pool", map.pool, "owners",
					  map.owners, "holders", map.holders, "buffers",
					  map.buffers, "lent", map.lent)),
			   false);
	else if (!cli->options[OPT_SVG])
		print_map(&map);
	return 0;
}
