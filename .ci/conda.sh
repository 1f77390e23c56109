# Sourced by the scripts that run the manual's conda commands. Their arguments are more packages.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# micromamba stands in for conda, and keeps the environment in the scratch folder.
narrower=("$@")
conda() {
    case $1 in
    create) micromamba create -yq -p "$scratch/$3" --override-channels "${@:4}" "${narrower[@]}" ;;
    activate) export PATH="$scratch/$2/bin:$PATH" ;;
    *) return 1 ;;
    esac
}
export PIP_QUIET=1 PIP_COMPILE=0 PIP_ROOT_USER_ACTION=ignore
