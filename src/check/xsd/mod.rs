//! XML Schema 1.0. Documents are read (`document`, `syntax`, `load`), made into `components` (`build`), checked
//! (`restriction`, `content`) and numbered (`schema`). The `validator` then follows a stream with them.

mod build;
mod built_in;
mod children;
mod components;
mod content;
mod document;
mod identity;
mod key_path;
mod load;
mod matcher;
mod pattern;
mod restriction;
mod schema;
mod simple;
mod source;
mod syntax;
mod time;
mod validator;
mod value;

pub(crate) use components::XSI;
pub(crate) use source::SchemaSource;
pub(crate) use validator::SchemaValidator;
pub(crate) use value::is_of_built_in;
