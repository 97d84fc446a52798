# The command suggests the nearest known option for a mistyped one. It gets their names from the sources, where an option is a
# string such as "-name" that is followed by a comma.

KNOWN_OPTIONS := build/generated/known_options.h
FLAGS         += -Ibuild/generated
INCLUDES      += -Ibuild/generated

# The file is replaced only when the list changes, so that nothing is compiled again without need
$(KNOWN_OPTIONS): $(filter-out src/plugins/%,$(shell find src -name '*.c'))
	@mkdir -p $(@D)
	@grep -oh '"-[a-z][a-z0-9_]*",' $^ | sed 's/-//' | LC_ALL=C sort -u > $@.$(CONFIG)
	@if cmp -s $@.$(CONFIG) $@; then rm $@.$(CONFIG); else mv $@.$(CONFIG) $@; fi

$(BUILD)/obj/src/cli/options.o $(BUILD)/tidy/src/cli/options.c.ok: $(KNOWN_OPTIONS)
