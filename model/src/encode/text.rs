//! Appends text. Most of an output is short pieces, for which a call to `memcpy` costs more than the
//! copy: they are moved as two overlapping words.

const ONES: u64 = u64::from_le_bytes([1; 8]);

pub(super) fn quoted(text: &str) -> Vec<u8> {
    let mut json = Vec::with_capacity(text.len() + 2);
    write_string(&mut json, text);
    json
}

/// As a JSON string, with the escapes that `serde_json` writes.
#[inline]
pub(super) fn write_string(out: &mut Vec<u8>, text: &str) {
    let bytes = text.as_bytes();
    out.push(b'"');
    if is_plain(bytes) {
        append(out, bytes)
    } else {
        escape(out, bytes)
    }
    out.push(b'"');
}

#[inline(always)]
pub(super) fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    match bytes.len() {
        0..4 => bytes.iter().for_each(|byte| out.push(*byte)),
        4..8 => append_ends::<4>(out, bytes),
        8..16 => append_ends::<8>(out, bytes),
        16..=32 => append_ends::<16>(out, bytes),
        _ => out.extend_from_slice(bytes),
    }
}

/// For `N` to twice `N` bytes.
#[inline(always)]
fn append_ends<const N: usize>(out: &mut Vec<u8>, bytes: &[u8]) {
    if let (Some(first), Some(last)) = (bytes.first_chunk::<N>(), bytes.last_chunk::<N>()) {
        let seam = out.len() + bytes.len() - N;
        out.extend_from_slice(first);
        out.truncate(seam);
        out.extend_from_slice(last);
    }
}

#[inline(always)]
fn is_special(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}

/// Zero unless a byte is special. The lowest bit that is set is in the first such byte.
#[inline(always)]
fn specials(word: [u8; 8]) -> u64 {
    let word = u64::from_le_bytes(word);
    let below = |word: u64, bound: u8| word.wrapping_sub(ONES * u64::from(bound)) & !word;
    let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
    (below(word, b' ') | equal(b'"') | equal(b'\\')) & (ONES << 7)
}

#[inline(always)]
fn is_plain(bytes: &[u8]) -> bool {
    // Without branches, so that it compiles to vector instructions.
    let is_clean =
        |block: &[u8; 16]| block.iter().fold(0, |any, byte| any | u8::from(is_special(*byte))) == 0;
    if let Some(last) = bytes.last_chunk() {
        return bytes.as_chunks().0.iter().all(is_clean) && is_clean(last);
    }
    match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(first), Some(last)) => specials(*first) | specials(*last) == 0,
        _ => !bytes.iter().any(|byte| is_special(*byte)),
    }
}

#[inline(never)]
fn escape(out: &mut Vec<u8>, mut rest: &[u8]) {
    while let Some(word) = rest.first_chunk() {
        let (start, clean) = (out.len(), specials(*word).trailing_zeros() as usize / 8);
        out.extend_from_slice(word);
        out.truncate(start + clean);
        word.get(clean).into_iter().for_each(|special| write_byte(out, *special));
        rest = &rest[(clean + 1).min(8)..];
    }
    rest.iter().for_each(|byte| write_byte(out, *byte));
}

#[inline(always)]
fn write_byte(out: &mut Vec<u8>, byte: u8) {
    let letter = match byte {
        b'"' | b'\\' => byte,
        b'\n' => b'n',
        b'\t' => b't',
        b'\r' => b'r',
        0x08 => b'b',
        0x0C => b'f',
        ..b' ' => {
            let hex = |digit: u8| b"0123456789abcdef"[usize::from(digit & 15)];
            return out.extend_from_slice(&[b'\\', b'u', b'0', b'0', hex(byte >> 4), hex(byte)]);
        }
        _ => return out.push(byte),
    };
    out.extend_from_slice(&[b'\\', letter]);
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_writes_what_serde_json_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let rarity = rng.u8(1..60);
            let mut letter = |_| match rng.u8(..rarity) {
                0 => rng.char('\0'..'\u{a3}'),
                1 => ['"', '\\', '\n', '!', '#', ']', 'ܢ', '🙂'][rng.usize(..8)],
                _ => rng.alphanumeric(),
            };
            let text: String = (0..usize::from(rarity) * 7 % 71).map(&mut letter).collect();
            for text in [&*text, &text[..text.floor_char_boundary(rng.usize(..=text.len()))]] {
                assert_eq!(super::quoted(text), serde_json::to_vec(text).unwrap(), "{text:?}");
            }
        }
    }
}
