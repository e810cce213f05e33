// The names of a panorama's files, and the command that fills it.

const BARE = /^[\w./-]+$/; // no shell needs quotes around these
const MILD = /^[\p{L}\p{M}\p{N} _./,;:'()&#+=@~-]+$/u; // every shell keeps these in double quotes
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/u;
const LONGEST_STEM = 50; // letters, which leaves room in any file system's longest name
const STAND_IN = "panorama";

/** A file's name without its ending, in letters that a browser keeps when it saves a file. */
export function stemOf(name) {
  const stem = name.replace(/\.[^.]*$/, "").replace(/[^\p{L}\p{M}\p{N} _.()-]/gu, "_");
  return [...stem.replace(/^[ .-]+/, "")].slice(0, LONGEST_STEM).join("") || STAND_IN;
}

/** The name itself if it can be pasted into a shell, or else one to give the file instead. */
export function typeable(name, ending) {
  // The two shells of Windows share no quotes but double ones.
  const fits = navigator.platform.startsWith("Win") ? MILD.test(name) : !UNPRINTABLE.test(name);
  return fits ? name : `${stemOf(name)}.${ending}`;
}

/** A file's name as one word of a shell, which cannot be taken for an option. */
function quoted(name) {
  const path = name.startsWith("-") ? `./${name}` : name;
  if (BARE.test(path)) return path;
  if (MILD.test(path)) return `"${path}"`;
  return `'${path.replaceAll("'", "'\\''")}'`;
}

/**
 * The output has the true format of the input, as another might not hold its transparency.
 * It has the number of its mask, since the command replaces no file.
 */
export function commandFor(name, ending, mask) {
  const source = quoted(typeable(name, ending));
  const target = quoted(mask.replace(/-mask(-\d+)?\.png$/, `-filled$1.${ending}`));
  return `s2inpaint fill ${source} -o ${target} --mask ${quoted(mask)}`;
}
