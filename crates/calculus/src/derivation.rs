//! From a program's text to its formula.

use combdiff_language::{
    self as language, Name, Op, Program, Reading, Result, Role, Term, Type, elaborate, limits, syntax,
};

use rustc_hash::FxHashMap;

use crate::normal::{Operation, Polynomial, Store, as_variable};
use crate::normalise::Normaliser;
use crate::shorten::{by_families, shorten};
use crate::{Formula, Input, Note, Output};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Whether to record each rule that is applied.
    pub steps: bool,
    /// Positions of differentiated inputs. If there are any, the formula is the Hessian among them times a direction
    /// for each: a further input `v_NAME`, appended in this order.
    pub directions: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Derivation {
    pub formula: Formula,
    /// What the result relies on, or leaves undone.
    pub notes: Vec<Note>,
    pub steps: Vec<String>,
    /// The inputs, each with an axis, whose shortest wave a derivative drops at an even count of samples.
    pub lost_waves: Vec<(Name, usize)>,
}

/// Takes every derivative in the program, and simplifies.
pub fn derive(source: &str, options: Options) -> Result<Derivation> {
    on_deep_stack(|| {
        let mut program = elaborate(&syntax::parse(source)?, Reading::default())?;
        if !options.directions.is_empty() {
            let roles = options
                .directions
                .iter()
                .map(|&position| Role::Gradient(program.inputs[position].variable.name().clone()));
            program.outputs =
                roles.filter_map(|role| program.outputs.iter().find(|output| output.0 == role).cloned()).collect();
            pull_back(&mut program, &options.directions, |variable| format!("v_{variable}"));
        }
        let mut derivation = derive_program(&program, options.steps)?;
        let is_prime = |span: &language::Span| source[..span.end].ends_with(['′', 'ʹ', '´']);
        derivation.notes.extend(program.conjugated_functions.iter().any(is_prime).then_some(Note::PastedPrime));
        Ok(derivation)
    })
}

/// Runs on a thread of its own: with room for the deepest term that the limits allow, and with no terms from before.
pub fn on_deep_stack<T: Send>(run: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn_scoped(scope, run);
        thread.expect("a thread can be started").join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Replaces the outputs by their pullback with respect to some inputs, with a further input for each cotangent.
pub(crate) fn pull_back(program: &mut Program, positions: &[usize], cotangent_name: impl Fn(&str) -> String) {
    let variables: Vec<language::Variable> =
        positions.iter().map(|&position| program.inputs[position].variable.clone()).collect();
    let level = program.inputs.last().map_or(0, |input| input.level);
    let mut cotangents = Vec::new();
    for (role, term) in &program.outputs {
        let mut name =
            cotangent_name(&if let Role::Gradient(variable) = role { variable.to_string() } else { role.to_string() });
        while program.inputs.iter().any(|input| **input.variable.name() == name) {
            name.push('_');
        }
        let like = variables
            .iter()
            .map(language::Variable::ty)
            .find(|ty| ty.symmetries().is_empty() && ty.plain() == term.ty().plain());
        let variable = language::Variable::fresh(&name, like.cloned().unwrap_or_else(|| term.ty().plain()));
        cotangents.push(variable.term());
        program.inputs.push(Input { variable, level, is_differentiated: false });
    }
    let function = Term::lambda(
        &variables,
        &Term::new(Op::Tuple, program.outputs.iter().map(|output| output.1.clone()).collect()),
    );
    let pullback = function.pullback(&language::Variable::terms(&variables), &Term::new(Op::Tuple, cotangents));
    let role = |n: usize| if variables.len() == 1 { Role::Result } else { Role::Element(n) };
    program.outputs = (0..variables.len()).map(|n| (role(n), pullback.inside(Op::Element(n)))).collect();
    program.value = None;
}

/// The formula that is evaluated has the exact values of named numbers, minds the singular points of the chain rule,
/// and follows the samples of a circle exactly, their shortest wave included. What is printed may be another, which is
/// equal for smooth functions and reads better.
pub(crate) fn derive_program(program: &Program, with_steps: bool) -> Result<Derivation> {
    let plain = program.with_plain_numbers();
    let exact = plain.as_ref().unwrap_or(program);
    let (mut derivation, choices) = derive_once(exact, with_steps, Manner::default())?;
    let mut printed = printed_formula(program, plain.is_some(), &choices, &mut derivation);

    let sampled = program.sampled();
    let evaluated = |program, is_careful| {
        let manner = Manner { is_careful, is_evaluated: true, ..Manner::default() };
        derive_once(program, false, manner).ok().map(|derived| derived.0.formula)
    };
    let mut formula = sampled.program.as_ref().and_then(|program| evaluated(program, choices.needs_care));
    // The wave's terms may lack a symmetry that the program needs, and an odd count has no use for them.
    derivation.notes.extend((sampled.program.is_some() && formula.is_none()).then_some(Note::WaveDropped));
    if formula.is_none() && choices.needs_care {
        formula = evaluated(exact, true);
        derivation.notes.extend(formula.is_none().then_some(Note::SingularPoints));
    }
    if let Some(formula) = formula {
        printed.get_or_insert(std::mem::replace(&mut derivation.formula, formula));
    }
    derivation.lost_waves = sampled.lost_waves;
    derivation.formula.reading = printed.map(Box::new).or(derivation.formula.reading);
    Ok(derivation)
}

/// The formula to print, if that is not the one that was derived first.
fn printed_formula(
    program: &Program,
    names_numbers: bool,
    choices: &Choices,
    first: &mut Derivation,
) -> Option<Formula> {
    let is_careful = choices.reaches_singular_points;
    let read = |applies_every_chain_rule| {
        let manner = Manner { applies_every_chain_rule, is_careful, is_evaluated: false };
        derive_once(program, false, manner).ok().map(|derived| derived.0.formula)
    };
    let printed = (names_numbers || is_careful).then(|| read(false)).flatten();
    let Some(expanded) = (!choices.domains.is_empty()).then(|| read(true)).flatten() else { return printed };
    // On samples the chain rule holds only up to aliasing, so there it must gain much.
    let is_sampled = choices.domains.iter().any(language::Domain::is_periodic);
    let usual = printed.as_ref().unwrap_or(&first.formula).length();
    if expanded.length() * if is_sampled { 3 } else { 2 } >= usual * 2 {
        return printed;
    }
    first.notes.extend(is_sampled.then_some(Note::Aliasing));
    Some(expanded)
}

#[derive(Clone, Copy, Default)]
struct Manner {
    /// Whether `deriv` of a composite is multiplied out where it need not be.
    applies_every_chain_rule: bool,
    /// Whether the result holds at the singular points too.
    is_careful: bool,
    /// Whether the result is never printed. A careful one is then also kept from overflowing.
    is_evaluated: bool,
}

/// Where another manner would give another formula.
struct Choices {
    /// The domains on which a chain rule could be applied or not.
    domains: Vec<language::Domain>,
    needs_care: bool,
    reaches_singular_points: bool,
}

fn derive_once(program: &Program, with_steps: bool, manner: Manner) -> Result<(Derivation, Choices)> {
    let mut normaliser = Normaliser::default();
    normaliser.applies_every_chain_rule = manner.applies_every_chain_rule;
    normaliser.care.is_taken = manner.is_careful;
    normaliser.stability.is_taken = manner.is_careful && manner.is_evaluated;
    normaliser.store.assumptions = program.requirements.iter().map(|needed| needed.at_least_zero.clone()).collect();
    normaliser.store.most_work = Some(limits::SIMPLIFICATION_STEPS);
    normaliser.steps.lines = with_steps.then(Vec::new);
    // Inputs come first among the nodes, so that factors are in the order of the parameters.
    for input in program.inputs.iter().filter(|input| input.variable.ty().axes().is_some()) {
        normaliser.store.input(&input.variable);
    }
    let terms = program.outputs.iter().map(|(role, term)| (role.clone(), term));
    let terms = terms.chain(program.opaque.iter().map(|(_, term)| (Role::Definition, term)));
    let terms = terms.chain(program.value.iter().map(|term| (Role::Value, term)));
    let outputs: Result<Vec<Output>> = terms.clone().map(|(role, term)| output(&mut normaliser, role, term)).collect();
    let mut outputs = outputs.map_err(|error| error.or_at(program.span))?;

    let is_derivative =
        |role: &Role, term: &Term| *role != Role::Value && term.parts().iter().any(|part| *part.op() == Op::Pullback);
    let values = outputs
        .iter()
        .zip(terms)
        .map(|(output, (role, term))| normaliser.shifted(output.value.clone(), is_derivative(&role, term)));
    let values: Vec<Polynomial> = values.collect();
    let objective = values.last().filter(|_| program.value.is_some() && normaliser.stability.is_taken).cloned();
    let values = normaliser.finished(values);

    let Normaliser { mut store, mut steps, optional_chain_rules, care, stability, .. } = normaliser;
    let shortened = shorten(&mut store, &values, program.outputs.len() + program.opaque.len());
    outputs.iter_mut().zip(shortened).for_each(|(output, value)| output.value = value);
    let mut value = program.value.as_ref().and_then(|_| outputs.pop());
    if let Some(value) = &mut value {
        let unfolded = &values[values.len() - 1];
        value.is_complex &= !store.is_real(unfolded);
        let names = index_names(&store, unfolded);
        for (output, input) in outputs.iter_mut().zip(program.inputs.iter().filter(|input| input.is_differentiated)) {
            output
                .axes
                .iter_mut()
                .zip(names.get(&input.variable).into_iter().flatten())
                .for_each(|(axis, name)| axis.hint.0 = name.clone());
        }
    }
    if store.cut_short {
        steps.note(Note::CutShort);
    }
    steps.record("simplify", |_| "sums meet deltas, and like terms merge under the declared symmetries".into());
    let mut formula = Formula {
        store,
        objective,
        reading: None,
        definitions: program
            .opaque
            .iter()
            .map(|pair| pair.0.clone())
            .zip(outputs.split_off(program.outputs.len()))
            .collect(),
        inputs: program.inputs.clone(),
        given_sizes: program.given_sizes.clone(),
        least_sizes: program.least_sizes.clone(),
        value,
        outputs,
        declarations: program.declarations.clone(),
        size_names: program.size_names.clone(),
        domain_sizes: program.domain_sizes.clone(),
        requirements: program.requirements.clone(),
    };
    debug_assert_eq!(formula.verify(), Ok(()), "{}", formula.dump());
    let types: Vec<&Type> = program.outputs.iter().map(|output| output.1.ty()).collect();
    if !manner.is_evaluated {
        formula.reading = by_families(&formula, &values[..types.len()], &types).map(Box::new);
    }
    let choices = Choices {
        domains: optional_chain_rules,
        needs_care: care.is_needed || stability.is_needed,
        reaches_singular_points: care.is_reached,
    };
    Ok((
        Derivation { formula, notes: steps.notes, steps: steps.lines.unwrap_or_default(), lost_waves: Vec::new() },
        choices,
    ))
}

fn output(normaliser: &mut Normaliser, role: Role, term: &Term) -> Result<Output> {
    let (mut parameters, mut body) = if role == Role::Definition { term.open() } else { (Vec::new(), term.clone()) };
    while body.ty().axes().is_none() {
        let (more, inner) = normaliser.unwrapped(&body)?.open();
        parameters.extend(more);
        body = inner;
    }
    let tensor = normaliser.tensor(&body)?;
    Ok(Output {
        role,
        projection: None,
        parameters,
        axes: tensor.axes,
        value: tensor.value,
        is_complex: *body.ty().element() == Type::Complex,
    })
}

/// How the objective names the indices of each input, so that a gradient can name its own alike.
fn index_names(store: &Store, objective: &Polynomial) -> FxHashMap<language::Variable, Vec<Name>> {
    let nodes = store.reachable([objective]);
    let values = nodes.iter().flat_map(|&id| &store[id].operands).map(|operand| &operand.value).chain([objective]);
    let mut found: FxHashMap<language::Variable, Vec<Name>> = FxHashMap::default();
    for entry in values.flat_map(Polynomial::factors) {
        let names =
            entry.indices.iter().map(|index| Some(as_variable(index)?.hint.0.clone()).filter(|name| !name.is_empty()));
        if let (Operation::Input(input), Some(names)) =
            (&store[entry.node].operation, names.collect::<Option<Vec<Name>>>())
        {
            let first = found.entry(input.clone()).or_insert_with(|| names.clone());
            *first = names.min(first.clone());
        }
    }
    found
}
