# SPDX-License-Identifier: GPL-2.0-only
# Writes probed.h, for compat.h. Vendors backport freely, so a version number proves nothing.
#
# BP_HAVE_NAME is defined if name.c compiles against the kernel's headers, and
# BP_EXPORTS_NAME if the kernel exports it.

probes := $(patsubst $(src)/%.c,%.found,$(wildcard $(src)/module/probes/*.c))
probed := module/probes/probed.h
probed-exports := __pagevec_release device_driver_attach int_active_memcg shrinker_alloc \
	unmap_mapping_pages
# Whatever namespaces a kernel keeps these in are imported.
probed-imports := dma_buf_export filp_open kern_path kernel_read path_put

quiet_cmd_probe = PROBE   $(basename $(@F))
      cmd_probe = : $(KERNELRELEASE) $(realpath $(objtree)); \
	if $(CC) $(filter-out -Wp$(comma)-M% -Werror,$(c_flags)) -Werror=incompatible-pointer-types \
		-fsyntax-only $< 2>$(@:.found=.log); then \
		echo BP_HAVE_$(basename $(@F)) | tr a-z A-Z; \
	fi >$@

$(obj)/%.found: $(src)/%.c $(objtree)/include/generated/autoconf.h FORCE
	$(Q)mkdir -p $(@D)
	$(call if_changed,probe)

quiet_cmd_probed = GEN     $@
      cmd_probed = \
	test -s $(@D)/compiler.found || { cat $(@D)/compiler.log >&2; exit 1; }; \
	{ cat $(real-prereqs); \
	  awk '" $(probed-exports) " ~ " " $$2 " " { print "BP_EXPORTS_" toupper($$2) }' \
		$(objtree)/Module.symvers; \
	} | sed 's/.*/$(pound)define & 1/' >$@; \
	awk '" $(probed-imports) " ~ " " $$2 " " && $$5 && !seen[$$5]++ \
		{ all = all " MODULE_INFO(import_ns, \"" $$5 "\");" } \
		END { print "$(pound)define BP_IMPORTS" all }' $(objtree)/Module.symvers >>$@

$(obj)/$(probed): $(addprefix $(obj)/,$(probes)) FORCE
	$(call if_changed,probed)

targets += $(probes) $(probed)
clean-files += $(probes:.found=.log)
