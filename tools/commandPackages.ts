// The generated commands load these packages. No check reads that file, so this one names them.
import "@scalar/openapi-upgrader";
import "pluralize";
import "prettier";
import "typescript";
import "yaml";
