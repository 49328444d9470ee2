//! The modules of a crate, and where each name that they use is defined.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{Expr, ExprLit, Item, Lit, Meta, UseTree, Visibility};

/// A path such as `read::pipe`, one name after another. The crate's root is the empty one.
pub type Names = Vec<String>;

/// Where a name leads.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// To the module that defines it, past every re-export.
    Inside(Names),
    /// Out of the crate, as to `std::fs::File`.
    Outside(String),
}

#[derive(Default)]
struct Module {
    defined: BTreeSet<String>,
    imported: BTreeMap<String, Names>,
    globs: Vec<Names>,
    /// The paths in its code and its private imports. A re-export alone is no use.
    used: BTreeSet<Names>,
}

/// All modules but those that are only for tests.
#[derive(Default)]
pub struct Modules(BTreeMap<Names, Module>);

impl Modules {
    pub fn of_crate(root: &Path) -> Self {
        let mut modules = Self::default();
        modules.load(Names::new(), root);
        modules
    }

    /// Each module with each thing that it uses.
    pub fn uses(&self) -> BTreeSet<(Names, Target)> {
        let mut uses = BTreeSet::new();
        for (name, module) in &self.0 {
            let targets = module.used.iter().map(|path| self.resolve(name, path));
            uses.extend(targets.map(|target| (name.clone(), target)));
        }
        uses
    }

    fn load(&mut self, name: Names, file: &Path) {
        let parsed = syn::parse_file(&std::fs::read_to_string(file).unwrap());
        let items = parsed
            .unwrap_or_else(|error| panic!("{file:?}: {error}"))
            .items;
        let mut module = Module::default();
        for item in &items {
            match item {
                Item::Mod(child) if is_for_tests(child) => {}
                Item::Mod(child) if child.content.is_none() => {
                    let child_name = [&name[..], &[child.ident.to_string()]].concat();
                    self.load(child_name, &file_of(child, file.parent().unwrap()));
                }
                _ => {
                    module.defined.extend(defined_name(item));
                    module.visit_item(item);
                }
            }
        }
        self.0.insert(name, module);
    }

    fn resolve(&self, from: &[String], path: &[String]) -> Target {
        let Some((first, rest)) = path.split_first() else {
            return Target::Inside(from.to_vec());
        };
        let child = [from, &path[..1]].concat();
        let module = &self.0[from];
        let imported = module
            .imported
            .get(first)
            .filter(|full| full[..] != path[..1]);
        match first.as_str() {
            "crate" => self.resolve(&[], rest),
            "super" => self.resolve(&from[..from.len() - 1], rest),
            "self" => self.resolve(from, rest),
            // A function may be re-exported under the name of its own module.
            _ if self.0.contains_key(&child) && !(rest.is_empty() && imported.is_some()) => {
                self.resolve(&child, rest)
            }
            _ if module.defined.contains(first) => Target::Inside(from.to_vec()),
            _ => match imported {
                Some(full) if full[0] == *first && !self.0.contains_key(&child) => {
                    Target::Outside(path.join("::"))
                }
                Some(full) => self.resolve(from, &[full, rest].concat()),
                None => self.through_globs(from, path),
            },
        }
    }

    fn through_globs(&self, from: &[String], path: &[String]) -> Target {
        let globs = self.0[from]
            .globs
            .iter()
            .filter(|glob| glob[0] != path[0] && glob[0] != "std");
        let mut targets = globs.filter_map(|glob| match self.resolve(from, glob) {
            Target::Inside(module) if module != from => Some(self.resolve(&module, path)),
            _ => None,
        });
        let inside = targets.find(|target| matches!(target, Target::Inside(_)));
        inside.unwrap_or_else(|| Target::Outside(path.join("::")))
    }
}

impl Module {
    fn import(&mut self, prefix: &[String], tree: &UseTree, is_private: bool) {
        let with = |name: &syn::Ident| match name == "self" && !prefix.is_empty() {
            true => prefix.to_vec(),
            false => [prefix, &[name.to_string()]].concat(),
        };
        let (full, rename) = match tree {
            UseTree::Path(path) => return self.import(&with(&path.ident), &path.tree, is_private),
            UseTree::Group(group) => {
                return (group.items.iter()).for_each(|tree| self.import(prefix, tree, is_private));
            }
            UseTree::Glob(_) => return self.globs.push(prefix.to_vec()),
            UseTree::Name(name) => (with(&name.ident), None),
            UseTree::Rename(rename) => (with(&rename.ident), Some(rename.rename.to_string())),
        };
        if is_private {
            self.used.insert(full.clone());
        }
        let name = rename.unwrap_or_else(|| full[full.len() - 1].clone());
        self.imported.insert(name, full);
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.import(&[], &item.tree, matches!(item.vis, Visibility::Inherited));
    }

    fn visit_visibility(&mut self, _: &Visibility) {}

    fn visit_attribute(&mut self, _: &syn::Attribute) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let names: Names = path
            .segments
            .iter()
            .map(|part| part.ident.to_string())
            .collect();
        // One name in lower case is a variable, or else its import counts.
        if names.len() > 1 || names[0].starts_with(char::is_uppercase) {
            self.used.insert(names);
        }
        visit::visit_path(self, path);
    }

    /// Most macros take expressions.
    fn visit_macro(&mut self, call: &syn::Macro) {
        let parser = syn::punctuated::Punctuated::<Expr, syn::Token![,]>::parse_terminated;
        for argument in call.parse_body_with(parser).iter().flatten() {
            self.visit_expr(argument);
        }
        self.visit_path(&call.path);
    }
}

fn defined_name(item: &Item) -> Option<String> {
    let name = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Macro(item) => item.ident.as_ref()?,
        Item::Mod(item) => &item.ident,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return None,
    };
    Some(name.to_string())
}

fn is_for_tests(module: &syn::ItemMod) -> bool {
    module.attrs.iter().any(|attribute| {
        matches!(&attribute.meta, Meta::List(list) if list.path.is_ident("cfg") && list.tokens.to_string() == "test")
    })
}

fn file_of(module: &syn::ItemMod, folder: &Path) -> std::path::PathBuf {
    for attribute in &module.attrs {
        if let Meta::NameValue(pair) = &attribute.meta
            && pair.path.is_ident("path")
            && let Expr::Lit(ExprLit {
                lit: Lit::Str(path),
                ..
            }) = &pair.value
        {
            return folder.join(path.value());
        }
    }
    let file = folder.join(format!("{}.rs", module.ident));
    if file.exists() {
        file
    } else {
        folder.join(format!("{}/mod.rs", module.ident))
    }
}
