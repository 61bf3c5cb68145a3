-- Run once, on an empty volume. The services own their database, and are not superusers.
\getenv password DATABASE_PASSWORD
CREATE ROLE orplan LOGIN PASSWORD :'password';
CREATE DATABASE orplan OWNER orplan;
