// SPDX-License-Identifier: MIT
/* Who may open a pool's nodes. */
#include <endian.h>
#include <glob.h>
#include <grp.h>
#include <limits.h>
#include <linux/limits.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "access.h"
#include "pools.h"

#define ACL_NAME "system.posix_acl_access"
#define MAX_GROUPS 32

struct acl {
	struct posix_acl_xattr_header header;
	struct posix_acl_xattr_entry entries[XATTR_SIZE_MAX / sizeof(struct posix_acl_xattr_entry)];
};

/* The groups that may use the machine's own heaps, in order; and whether everybody may. */
struct heap_users {
	gid_t groups[MAX_GROUPS];
	size_t count;
	bool everybody;
};

/* Takes a name in any letter case, or a number. */
bool access_find_group(const char *name, gid_t *gid)
{
	const struct group *group = getgrnam(name);
	char lower[64] = "";
	u64 number;

	for (size_t i = 0; name[i] && i + 1 < sizeof(lower); i++)
		lower[i] = (char)tolower(name[i]);
	group = group ?: getgrnam(lower);
	if (group)
		number = group->gr_gid;
	else if (kstrtou64(name, 10, &number) || number >= (gid_t)-1)
		return false;
	*gid = number;
	return true;
}

static void add_group(struct heap_users *users, gid_t gid)
{
	size_t at = 0;

	while (at < users->count && users->groups[at] < gid)
		at++;
	if (!gid || (at < users->count && users->groups[at] == gid))
		return;
	if (users->count == MAX_GROUPS) {
		warnx("more than %d groups use the heaps; leaving out group %u", MAX_GROUPS, gid);
		return;
	}
	memmove(&users->groups[at + 1], &users->groups[at], (users->count++ - at) * sizeof(gid));
	users->groups[at] = gid;
}

/* Entries for single users are left out: logind moves those from one session to the next. */
static void add_users_of(struct heap_users *users, const char *path)
{
	struct acl acl;
	ssize_t size = getxattr(path, ACL_NAME, &acl, sizeof(acl));
	struct stat node;

	if (stat(path, &node))
		return;
	users->everybody |= !!(node.st_mode & S_IROTH);
	if (!(node.st_mode & S_IRGRP))
		return;
	if (size <= 0)
		add_group(users, node.st_gid);
	for (const struct posix_acl_xattr_entry *entry = acl.entries;
	     size > 0 && (const char *)entry < (const char *)&acl + size; entry++) {
		int tag = le16toh(entry->e_tag);

		if ((tag == ACL_GROUP || tag == ACL_GROUP_OBJ) && le16toh(entry->e_perm) & ACL_READ)
			add_group(users, tag == ACL_GROUP ? le32toh(entry->e_id) : node.st_gid);
	}
}

static struct heap_users find_heap_users(void)
{
	struct heap_users users = { 0 };
	glob_t heaps;
	gid_t video;

	if (access_find_group("video", &video))
		add_group(&users, video);
	if (glob("/sys/class/dma_heap/*", 0, NULL, &heaps))
		return users;
	for (char **heap = heaps.gl_pathv; *heap; heap++) {
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "/dev/dma_heap/%s", file_name(*heap));
		add_users_of(&users, path);
	}
	globfree(&heaps);
	return users;
}

static struct posix_acl_xattr_entry entry_of(int tag, unsigned int permissions, u32 id)
{
	return (struct posix_acl_xattr_entry){ htole16(tag), htole16(permissions & 7),
					       htole32(id) };
}

/* The group's bits of @mode bound what the other groups get. */
static int share_heap(const char *path, mode_t mode)
{
	struct heap_users users = find_heap_users();
	struct acl acl = { .header = { htole32(POSIX_ACL_XATTR_VERSION) } };
	struct posix_acl_xattr_entry *entry = acl.entries;

	*entry++ = entry_of(ACL_USER_OBJ, mode >> 6, ACL_UNDEFINED_ID);
	*entry++ = entry_of(ACL_GROUP_OBJ, mode >> 3, ACL_UNDEFINED_ID);
	for (size_t i = 0; i < users.count; i++)
		*entry++ = entry_of(ACL_GROUP, ACL_READ | ACL_WRITE, users.groups[i]);
	*entry++ = entry_of(ACL_MASK, mode >> 3, ACL_UNDEFINED_ID);
	*entry++ = entry_of(ACL_OTHER, mode, ACL_UNDEFINED_ID);
	return users.count ? setxattr(path, ACL_NAME, &acl, (char *)entry - (char *)&acl, 0) : 0;
}

/* A @mode of -1 leaves the node's own, and a @gid of -1 its group. */
static bool set_node(const char *folder, const char *name, gid_t gid, mode_t mode, mode_t more)
{
	char path[PATH_MAX];
	struct stat node;

	snprintf(path, sizeof(path), "/dev/%s/%s", folder, name);
	if (mode == (mode_t)-1 && !stat(path, &node))
		mode = node.st_mode & 0777;
	if (chown(path, -1, gid) || chmod(path, mode | more)) {
		warn("cannot set who may open %s", path);
		return false;
	}
	if (!strcmp(folder, "dma_heap") && share_heap(path, mode | more))
		warn("cannot open %s to the users of the kernel's heaps", path);
	return true;
}

/* @poolfile is NULL for a pool that no file describes. */
bool access_set(const char *pool, const struct poolfile *poolfile)
{
	char *heaps = must(strdup(read_line(CLASS_DIR "/%s/heaps", pool) ?: "none")), *rest = heaps;
	bool has_mode = poolfile && poolfile->has_mode, ok = true;
	mode_t mode = -1, more = !has_mode && find_heap_users().everybody ? S_IROTH | S_IWOTH : 0;
	gid_t gid = -1;

	/* Without a file, the group and the mode are as udev or the administrator has left them. */
	if (poolfile) {
		access_find_group(poolfile->group[0] ? poolfile->group : "buddypool", &gid);
		mode = has_mode ? poolfile->mode : 0660;
		ok = set_node("buddypool", pool, gid, mode, 0);
	}
	for (const char *heap; (heap = strsep(&rest, ":")) && strcmp(heap, "none") != 0;)
		ok &= set_node("dma_heap", heap, gid, mode, more);
	free(heaps);
	return ok;
}
