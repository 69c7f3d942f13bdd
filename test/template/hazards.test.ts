import { hazardFinder } from "../../tools/database/hazards";

const harmsOf = (sql: string) => hazardFinder()([sql]).map(({ harm }) => harm);

test.each([
  "alter table books drop column isbn",
  'ALTER TABLE ONLY public."Books"\n  ADD note text, DROP IF EXISTS "my_isbn" CASCADE',
  "-- It is unused.\ndrop table if exists books",
  "create table a (); drop table a, books",
  "drop function touch(int)",
  "alter table books rename isbn to code",
  "alter table books rename to works",
  "alter type tone rename value 'a' to 'b'",
  "alter table books alter column price type numeric(12, 2)",
  "alter table books alter isbn set not null",
  "alter table books add isbn text; alter table books alter isbn set not null",
  "alter table books alter isbn drop default",
  "alter table books add column isbn text not null",
  "alter table books add key uuid not null default gen_random_uuid()",
  "alter table books add n bigserial",
  "alter table books add isbn text unique",
  "alter table books add constraint one unique (a, b)",
  "alter table books add check (price > 0)",
  "alter table books add constraint up foreign key (a) references b",
  "create index on books (isbn)",
  "create unique index if not exists by_isbn on books using btree (isbn)",
  "update books set isbn = ''",
  "truncate books",
  "do $$ begin if true then alter table books drop isbn; end if; end $$",
])("%j is unsafe", (sql) => expect(harmsOf(sql)).toHaveLength(1));

test.each([
  "alter table books add column isbn text",
  "alter table books add price numeric(12, 2) not null default 0, add at timestamptz not null default now()",
  "alter table books add note text default 'drop table books; not null'",
  "alter table books add shelf_id int references shelves",
  "alter table books add check (isbn is not null) not valid",
  "alter table books validate constraint up",
  "alter table books add constraint one unique using index by_isbn",
  "alter table books alter isbn drop not null",
  "alter table books drop constraint up",
  "alter table books add a int; alter table books rename a to b",
  "alter type tone add value 'c'",
  "create index concurrently by_isbn on books (isbn)",
  'create table "Notes" (id int); create index on public."Notes" (id); alter table "Notes" add b int not null',
  "update books set isbn = '' where id = 7",
])("%j is safe", (sql) => expect(harmsOf(sql)).toEqual([]));
