/* SPDX-License-Identifier: MIT */
/* Linked lists under the names of <sys/queue.h>, which musl lacks. Arguments are read repeatedly. */
#ifndef LIB_QUEUE_H
#define LIB_QUEUE_H

#include <stddef.h>

/* An item can leave a LIST that its caller does not know. */
#define LIST_HEAD(name, type)       \
	struct name {               \
		struct type *first; \
	}
#define LIST_ENTRY(type)                            \
	struct {                                    \
		struct type *next, **pointer_to_it; \
	}

#define LIST_INIT(list) ((list)->first = NULL)
#define LIST_FIRST(list) ((list)->first)
#define LIST_EMPTY(list) (!(list)->first)
#define LIST_NEXT(item, link) ((item)->link.next)
#define LIST_FOREACH(item, list, link) \
	for ((item) = (list)->first; (item); (item) = (item)->link.next)

#define LIST_INSERT_HEAD(list, item, link)                                      \
	do {                                                                    \
		(item)->link.next = (list)->first;                              \
		(item)->link.pointer_to_it = &(list)->first;                    \
		if ((list)->first)                                              \
			(list)->first->link.pointer_to_it = &(item)->link.next; \
		(list)->first = (item);                                         \
	} while (0)

#define LIST_REMOVE(item, link)                                                             \
	do {                                                                                \
		*(item)->link.pointer_to_it = (item)->link.next;                            \
		if ((item)->link.next)                                                      \
			(item)->link.next->link.pointer_to_it = (item)->link.pointer_to_it; \
	} while (0)

/* A TAILQ can be walked from either end. */
#define TAILQ_HEAD(name, type)             \
	struct name {                      \
		struct type *first, *last; \
	}
#define TAILQ_ENTRY(type)                 \
	struct {                          \
		struct type *next, *prev; \
	}

#define TAILQ_INIT(list) ((list)->first = (list)->last = NULL)
#define TAILQ_FIRST LIST_FIRST
#define TAILQ_LAST(list) ((list)->last)
#define TAILQ_EMPTY LIST_EMPTY
#define TAILQ_NEXT LIST_NEXT
#define TAILQ_PREV(item, link) ((item)->link.prev)
#define TAILQ_FOREACH LIST_FOREACH

/* Makes neighbours of @a and @b. NULL stands for that end of the list. */
#define TAILQ_JOIN(list, a, b, link)                          \
	do {                                                  \
		__typeof__((list)->first) a_ = (a), b_ = (b); \
		*(a_ ? &a_->link.next : &(list)->first) = b_; \
		*(b_ ? &b_->link.prev : &(list)->last) = a_;  \
	} while (0)

/* Puts @item before @above, or last if that is NULL. */
#define TAILQ_INSERT(list, item, above, link)                                            \
	do {                                                                             \
		__typeof__((list)->first) above_ = (above);                              \
		TAILQ_JOIN(list, above_ ? above_->link.prev : (list)->last, item, link); \
		TAILQ_JOIN(list, item, above_, link);                                    \
	} while (0)

#define TAILQ_INSERT_HEAD(list, item, link) TAILQ_INSERT(list, item, (list)->first, link)
#define TAILQ_REMOVE(list, item, link) TAILQ_JOIN(list, (item)->link.prev, (item)->link.next, link)

#endif
