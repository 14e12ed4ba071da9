# From a folder of scans to tables and figures. Copy this file, or run it from where it is:
#
#   make -f examples/Makefile SCANS=scans OPTIONS="--signed-distance 128 --spacing header"
#
# A second run redoes only what depends on a scan that is new, changed or gone, or on options that
# are not the same. It needs GNU make, and names without spaces.

SCANS ?= scans
ENDING ?= .tif
OUT ?= results
# How to read a scan and what is solid in it; and further options for finding the pores alone.
OPTIONS ?= --signed-distance 128
SEGMENT ?=
PPG ?= ppg

NAMES := $(sort $(patsubst $(SCANS)/%$(ENDING),%,$(wildcard $(SCANS)/*$(ENDING))))
ifeq ($(NAMES),)
$(error There is no $(SCANS)/*$(ENDING); set SCANS and ENDING)
endif

# That file of each scan: $(call each,betti.csv).
each = $(NAMES:%=$(OUT)/scans/%.$(1))
GRAPHS := $(call each,graph.npz)
SEGMENTS := $(call each,segments.npz)

.PHONY: all changed
.DELETE_ON_ERROR:

all: $(foreach file,betti.csv diagram.png pores.csv throats.csv pores.png,$(call each,$(file)))
all: $(OUT)/features.csv $(OUT)/betti.pdf $(OUT)/sizes.pdf

# Each scan's graph and pores are stored, and the rest is made from those.

$(GRAPHS): $(OUT)/scans/%.graph.npz: $(SCANS)/%$(ENDING) $(OUT)/settings/reading
	$(PPG) graph $< $(OPTIONS) -o $@

$(SEGMENTS): $(OUT)/scans/%.segments.npz: $(SCANS)/%$(ENDING) $(OUT)/settings/segmenting
	$(PPG) segment $< $(OPTIONS) $(SEGMENT) -o $@

%.betti.csv: %.graph.npz
	$(PPG) graph $< -o $@

%.diagram.png: %.graph.npz
	$(PPG) plot $< --show diagram --no-edges -o $@

%.pores.csv: %.segments.npz
	$(PPG) segment $< -o $@

%.throats.csv: %.segments.npz
	$(PPG) segment $< -o $@

$(OUT)/scans/%.pores.png: $(OUT)/scans/%.segments.npz
	$(PPG) plot $(SCANS)/$*$(ENDING) $(OPTIONS) --graph $< -o $@

# All the scans together.

$(OUT)/features.csv: $(GRAPHS) $(OUT)/settings/names
	$(PPG) features $(GRAPHS) -o $@

$(OUT)/betti.pdf: $(GRAPHS) $(OUT)/settings/names
	$(PPG) plot $(GRAPHS) --show betti -o $@

$(OUT)/sizes.pdf: $(SEGMENTS) $(OUT)/settings/names
	$(PPG) plot $(SEGMENTS) --show sizes -o $@

# Make sees only files. So each setting is kept in one, which is written again when it differs.

reading := $(shell $(PPG) --version) $(SCANS)/*$(ENDING) $(OPTIONS)
segmenting := $(reading) $(SEGMENT)
names := $(NAMES)

define watch
ifneq ($$(strip $$($(1))),$$(shell cat $(OUT)/settings/$(1) 2>/dev/null))
$(OUT)/settings/$(1): changed
endif
$(OUT)/settings/$(1): export SETTING = $$(strip $$($(1)))
$(OUT)/settings/$(1):
	@mkdir -p $(OUT)/settings $(OUT)/scans
	@printf '%s\n' "$$$$SETTING" > $$@
endef
$(foreach setting,reading segmenting names,$(eval $(call watch,$(setting))))
