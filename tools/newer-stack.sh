# shellcheck shell=sh
# Installs conda-forge's lavapipe and validation layer under target/, and points this shell at them.
# Source it from the root of the checkout:  . tools/newer-stack.sh

stack="$PWD/target/newer-stack"
if [ ! -f tools/newer-stack.sh ]; then
    echo "error: run this from the root of the checkout" >&2
    return 1
fi
if [ ! -x "$stack/bin/vkcube" ]; then
    if ! command -v micromamba >/dev/null; then
        echo "error: this needs micromamba; install it, and try again" >&2
        return 1
    fi
    micromamba create --yes --quiet --prefix "$stack" --channel conda-forge \
        mesa-lavapipe=26.2 vulkan-validation-layers=1.4.341 libvulkan-loader=1.4.341 \
        vulkan-tools=1.4.341 || return 1
fi
VK_ICD_FILENAMES="$stack/share/vulkan/icd.d/lvp_icd.$(uname -m).json"
export VK_ICD_FILENAMES
export VK_LAYER_PATH="$stack/share/vulkan/explicit_layer.d"
export LD_LIBRARY_PATH="$stack/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"
unset stack
