# Do the edges tell us anything that the intervals don't? See README.md.
#
#   SET/CLASS/K.image.png -> K.filtration.npz -> K.reduction.npz -> K.graph.json
#   all of a set's graphs -> SET/alpha-A.npz -> SET/alpha-A.png, and scores.md

include settings.mk

PYTHON = python3
PPG = $(PYTHON) -m ppg_cli --quiet
BUILD = build

# $(call graphs,SET) lists a data set's graphs.
numbers = $(shell seq -f %02g 0 $$(($(1) - 1)))
graphs = $(foreach class,$($(1)_CLASSES),\
	$(patsubst %,$(BUILD)/$(1)/$(class)/%.graph.json,$(call numbers,$($(1)_COUNT))))
MATRICES = $(foreach set,$(SETS),$(ALPHAS:%=$(BUILD)/$(set)/alpha-%.npz))

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/scores.md $(MATRICES:.npz=.png)

clean:
	rm -rf $(SETS:%=$(BUILD)/%) $(BUILD)/scores.md

$(BUILD)/%.png: $(BUILD)/%.npz
	$(PPG) plot $< -o $@

$(BUILD)/%.image.png: images.py settings.mk
	@mkdir -p $(@D)
	$(PYTHON) images.py $(subst /, ,$*) $@

%.filtration.npz: %.image.png
	$(PPG) filter $< $(FILTER) -o $@

%.reduction.npz: %.filtration.npz
	$(PPG) reduce $< $(REDUCE) --matrices compact -o $@

%.graph.json: %.reduction.npz
	$(PPG) graph $< $(GRAPH) -o $@

# Make already runs jobs side by side, so each comparison keeps to one.
define comparisons
$(BUILD)/$(1)/alpha-%.npz: $(call graphs,$(1))
	$$(PPG) compare $$^ --alpha $$* $$(COMPARE) --jobs 1 -o $$@
endef
$(foreach set,$(SETS),$(eval $(call comparisons,$(set))))

$(BUILD)/scores.md: score.py $(MATRICES)
	$(PYTHON) score.py $(MATRICES) -o $@
