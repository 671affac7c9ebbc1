/* SPDX-License-Identifier: MIT */
#ifndef COMMENTS_H
#define COMMENTS_H

#include "parser.h"

/* @typed is in lower case, and is what follows the '#' of a line that has no request. */
bool comment_read(struct parser *parser, const char *typed);

#endif
