//! Long lines of C and Fortran.

/// Breaks a line at spaces, outside as many brackets as it can. `end` closes a line that goes on, and `start` opens
/// the rest.
pub fn broken(line: &str, end: &str, start: &str) -> Vec<String> {
    const WIDTH: usize = 120;
    let indent = " ".repeat((line.len() - line.trim_start().len()).min(WIDTH / 3));
    let (mut lines, mut opening, mut rest) = (Vec::new(), indent.clone(), line.trim_start());
    while opening.len() + rest.len() > WIDTH {
        let room = WIDTH - opening.len() - end.len();
        let mut depth = 0;
        let spaces = rest.char_indices().take_while(|&(at, _)| at <= room).filter_map(|(at, c)| {
            depth += i32::from(matches!(c, '(' | '[')) - i32::from(matches!(c, ')' | ']'));
            (c == ' ').then(|| ((at > room / 2, -depth, rest[..at].ends_with(',')), at))
        });
        let Some(at) = spaces.max().map(|(_, at)| at).or_else(|| rest.find(' ')) else { break };
        lines.push(format!("{opening}{}{end}", &rest[..at]));
        (opening, rest) = (format!("{indent}{start}"), &rest[at + 1..]);
    }
    lines.push(opening + rest);
    lines
}
